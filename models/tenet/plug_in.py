"""Ruppert, Sheather and Wand's (1995) plug-in bandwidth for local linear regression, on binned data.

The grid, the trimming and the kernel's cut-off are those of R's KernSmooth::dpill, which the authors call.
"""

import numpy as np

from ..core.arrays import Floats

_GRID = 401
_CUT_OFF = 4.0  # the Gaussian kernel is zero beyond this many bandwidths
_ROOT_PI = np.sqrt(np.pi)


def plug_in_bandwidth(x: Floats, y: Floats) -> float:
    """`x` is sorted. NaN where a pilot bandwidth is too short for the gaps in x."""
    trimmed = len(x) // 100
    x, y = x[trimmed : len(x) - trimmed], y[trimmed : len(x) - trimmed]
    n, span = len(x), x[-1] - x[0]
    if n < 6 or not span > 0:
        return np.nan
    x = (x - x[0]) / span
    with np.errstate(all="ignore"):
        try:
            return float(span * _on_unit_interval(x, y))
        except np.linalg.LinAlgError:
            return np.nan


def _on_unit_interval(x: Floats, y: Floats) -> float:
    n = len(x)
    variance, theta24 = _blocked_quartics(x, y)
    grid, counts, sums = _binned(x, y)

    pilot = ((3 / 8 if theta24 < 0 else 15 / 16) * variance / (_ROOT_PI * abs(theta24) * n)) ** (1 / 7)
    curvature = 2 * _smoother(grid, counts, pilot, degree=3, power=2) @ sums
    margin = int(0.05 * _GRID)
    inner = (grid >= margin) & (grid < _GRID - margin)
    theta22 = (curvature**2 * counts)[inner].sum() / n

    constant = (4 * (0.5 + 2 * np.sqrt(2) - 4 / 3 * np.sqrt(3)) / np.sqrt(2 * np.pi)) ** (1 / 9)
    smoother = _smoother(grid, counts, constant * (variance / (theta22 * n)) ** (2 / 9), degree=1, power=0)
    fitted = smoother @ sums
    squares = y @ y - 2 * fitted @ sums + fitted**2 @ counts
    freedom = n - 2 * np.diag(smoother) @ counts + counts @ smoother**2 @ counts
    return float((squares / freedom / (2 * _ROOT_PI * theta22 * n)) ** (1 / 5))


def _blocked_quartics(x: Floats, y: Floats) -> tuple[float, float]:
    """The error variance and the mean of m''m'''' from quartics on blocks, counted by Mallows' Cp."""
    n, fits = len(x), []
    for blocks in range(1, max(min(n // 20, 5), 1) + 1):
        squares = theta24 = 0.0
        for block in range(blocks):
            rows = slice(block * (n // blocks), n if block == blocks - 1 else (block + 1) * (n // blocks))
            powers = np.vander(x[rows] - x[rows].mean(), 5, increasing=True)
            c = np.linalg.lstsq(powers, y[rows])[0]
            squares += ((y[rows] - powers @ c) ** 2).sum()
            theta24 += (powers[:, :3] @ (c[2:] * [2, 6, 12])).sum() * 24 * c[4]
        fits.append((squares, n - 5 * blocks, theta24 / n))
    scale = fits[-1][0] / fits[-1][1]
    squares, freedom, theta24 = min(fits, key=lambda fit: fit[0] / scale - 2 * fit[1])
    return squares / freedom, theta24


def _binned(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Linear binning: the occupied grid points, their counts and their sums of y."""
    left, share = np.divmod(x * (_GRID - 1), 1.0)
    bins, shares = np.append(left, left + 1).astype(int), np.append(1 - share, share)
    counts, sums = np.bincount(bins, shares), np.bincount(bins, shares * np.tile(y, 2))
    occupied = np.flatnonzero(counts)
    return occupied.astype(float), counts[occupied].astype(float), sums[occupied].astype(float)


def _smoother(grid: Floats, counts: Floats, bandwidth: float, *, degree: int, power: int) -> Floats:
    """The matrix that turns the bins' sums into one coefficient of a local polynomial at each bin."""
    steps = bandwidth * (_GRID - 1)
    reach, everywhere = np.floor(_CUT_OFF * steps), np.arange(_GRID)
    within = np.searchsorted(grid, everywhere + reach, side="right") - np.searchsorted(grid, everywhere - reach)
    if not np.isfinite(steps) or within.min() < 1:
        raise np.linalg.LinAlgError
    apart = grid - grid[:, None]
    runs = apart / steps
    term = np.where(np.abs(apart) <= reach, np.exp(-0.5 * runs * runs), 0.0)
    terms = [term, *(term := term * runs for _ in range(2 * degree))]
    moments, orders = np.column_stack([term @ counts for term in terms]), np.arange(degree + 1)
    unit = np.broadcast_to((orders == power)[:, None], (len(grid), degree + 1, 1))
    rows = np.linalg.solve(moments[:, orders[:, None] + orders], unit)
    return np.asarray(sum(rows[:, order] * terms[order] for order in orders) / bandwidth**power)
