"""Bands for the total and for what each node sends.

A share is a sum of squares, so estimation error inflates it, and an ordinary bootstrap adds that error a second time.
So at the mean, resampled errors are added to the fitted network at several strengths, from no links upwards. That shows
what estimates each would give, and the band holds the strengths that could have given ours. At a quantile the errors'
size is too uncertain for that, and the lasso's depends on the truth. Their bands say only how much the estimate moves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ..core import placebos
from ..core.arrays import Floats
from ..core.autoregression import lag_matrices
from ..core.decomposition import Horizon
from ..core.errors import InputError
from ..core.uncertainty import ESTIMATE, TRUTH, Uncertainty
from .estimation import Block, Sample, batches, estimate, shares_of
from .settings import Covariance

_STRENGTHS = np.array([0, 0.2, 0.4, 0.6, 0.8, 1])  # times the fitted links
_FAR = 100.0  # beyond the square root of any measure
_TINY = 1e-12
# A sample of fat-tailed shocks usually understates a sender's variance, which no resample of it can show. This
# widening of each node's upper end was chosen by simulation.
_SENDER_STRETCH = 1.4


@dataclass(frozen=True)
class _Errors:
    """Draws of how far a fit may be from what it estimates."""

    lag_coefficients: Floats
    covariance: Floats


def uncertainties(
    sample: Sample,
    names: pd.Index,
    quantile: float | None,
    covariance: Covariance,
    horizons: Sequence[Horizon],
    level: float,
    draws: int,
    seed: int,
) -> list[Uncertainty]:
    """One window's bands at each horizon."""
    fit = estimate(sample, quantile, covariance)
    random = np.random.default_rng(seed)
    for_the_truth = quantile is None and sample.penalty == "none"
    if for_the_truth:
        errors = _errors_at_the_mean(fit, covariance, draws, random)
    else:
        errors = _errors_of_refits(fit, quantile, covariance, draws, random)
    ends = np.array([1 - level, 1 + level]) / 2
    found = []
    for horizon in horizons:
        (estimates,) = _measures(fit.shares(horizon))
        resampled = _at_strength(fit, 1.0, errors, horizon)
        if not (np.isfinite(estimates).all() and np.isfinite(resampled).all()):
            raise InputError("Some fits to resamples overflow at this horizon. Use a shorter one.")
        if for_the_truth:
            band = _for_the_truth(estimates, fit, errors, horizon, ends)
        elif sample.penalty == "lasso":
            band = _for_the_lassos_average(estimates, resampled, ends)
        else:
            band = _for_the_average(estimates, resampled, ends)
        sent = pd.Series(estimates[1:], index=names)
        covers = TRUTH if for_the_truth else ESTIMATE
        found.append(Uncertainty._of(float(estimates[0]), sent, band, resampled[:, 1:], level, covers))
    return found


def _errors_at_the_mean(fit: Block, covariance: Covariance, draws: int, random: np.random.Generator) -> _Errors:
    """A wild bootstrap for the coefficients, and blocks of days for Ω, which signs do not move."""
    sample = fit.sample
    kept = ~sample.mean_fit.dropped[0]
    residuals = sample.responses - sample.design @ fit.coefficients[0].T
    basis, triangle = np.linalg.qr(sample.design[:, kept])
    leverage = np.minimum((basis**2).sum(axis=1, keepdims=True), 0.99)
    solver = np.linalg.solve(triangle, basis.T)
    coefficients = np.zeros((draws, *fit.coefficients.shape[1:]))
    omegas = np.empty((draws, *fit.covariance.shape[1:]))
    for draw, days in enumerate(placebos.resampled_days(sample.size, draws, random)):
        (flipped,) = placebos.flipped_days(residuals / np.sqrt(1 - leverage), 1, random)
        coefficients[draw][:, kept] = (solver @ flipped).T
        omegas[draw] = residuals[days].T @ residuals[days] / sample.size
    if covariance == "diagonal":
        omegas *= np.eye(len(sample.series))
    return _Errors(lag_matrices(coefficients, sample.lags), omegas - fit.covariance)


def _errors_of_refits(
    fit: Block, quantile: float | None, covariance: Covariance, draws: int, random: np.random.Generator
) -> _Errors:
    """Refits to blocks of days, each with its own lags, so that links in one tail alone are kept."""
    lag_coefficients = []
    omegas = []
    for count in batches(draws):
        days = placebos.resampled_days(fit.sample.size, count, random)
        refit = estimate(fit.sample.of_days(days), quantile, covariance)
        lag_coefficients.append(refit.lag_coefficients)
        omegas.append(refit.covariance)
    return _Errors(np.concatenate(lag_coefficients) - fit.lag_coefficients, np.concatenate(omegas) - fit.covariance)


def _at_strength(fit: Block, strength: float, errors: _Errors, horizon: Horizon) -> Floats:
    """(draws, measures) of the fit with its links scaled, and each draw's errors added."""
    scale = np.where(np.eye(len(fit.sample.series), dtype=bool), 1.0, strength)
    lag_coefficients = fit.lag_coefficients * scale + errors.lag_coefficients
    return _measures(shares_of(lag_coefficients, fit.covariance * scale + errors.covariance, horizon))


def _measures(shares: Floats) -> Floats:
    """The total, then what each node sends."""
    sent = (shares * ~np.eye(shares.shape[-1], dtype=bool)).sum(axis=1)
    return np.column_stack([sent.mean(axis=1), sent])


def _for_the_truth(estimates: Floats, fit: Block, errors: _Errors, horizon: Horizon, ends: Floats) -> Floats:
    """The lower end is the truth that only rarely gives so high an estimate, and the upper end so low a one."""
    no_errors = _Errors(np.zeros_like(fit.lag_coefficients), np.zeros_like(fit.covariance))
    truths = np.concatenate([_at_strength(fit, strength, no_errors, horizon) for strength in _STRENGTHS])
    simulated = np.stack([_at_strength(fit, strength, errors, horizon) for strength in _STRENGTHS])
    low, middle, high = np.quantile(simulated, [ends[0], 0.5, ends[1]], axis=1, method="weibull")
    band = np.array([_read_off(estimates, high, truths), _read_off(estimates, low, truths)])
    centre = np.sqrt(_read_off(estimates, middle, truths)[1:])
    band[1, 1:] = (centre + _SENDER_STRETCH * (np.sqrt(band[1, 1:]) - centre)) ** 2
    return np.asarray(np.minimum(band, _ceilings(len(estimates) - 1)))


def _for_the_average(estimates: Floats, resampled: Floats, ends: Floats) -> Floats:
    """The resamples' spread about their own mean, in log odds, where their added noise leaves it much the same."""
    ceilings = _ceilings(len(estimates) - 1)

    def log_odds(measures: Floats) -> Floats:
        return np.asarray(logit(np.clip(measures / ceilings, _TINY, 1 - _TINY)))

    spread = np.quantile(log_odds(resampled), ends[::-1], axis=0, method="weibull") - log_odds(resampled.mean(axis=0))
    band = ceilings * expit(log_odds(estimates) - spread)
    return np.array([np.minimum(band[0], estimates), np.maximum(band[1], estimates)])


def _for_the_lassos_average(estimates: Floats, resampled: Floats, ends: Floats) -> Floats:
    """The same in square roots, since the lasso's estimate is often exactly 0, which has no odds."""
    spread = np.quantile(np.sqrt(resampled), ends[::-1], axis=0, method="weibull") - np.sqrt(resampled.mean(axis=0))
    band = np.minimum((np.sqrt(estimates) - spread).clip(min=0) ** 2, _ceilings(len(estimates) - 1))
    # A node's estimate of 0 says little of its average, which rare false links set. Resamples find some of those.
    band[1, 1:] = np.maximum(band[1, 1:], np.quantile(resampled[:, 1:], ends[1], axis=0, method="weibull"))
    return np.array([np.minimum(band[0], estimates), np.maximum(band[1], estimates)])


def _ceilings(series: int) -> Floats:
    """The most that the total and each node's `to` can be."""
    return np.array([100.0] + [100.0 * (series - 1)] * series)


def _read_off(estimates: Floats, given: Floats, wanted: Floats) -> Floats:
    """For each measure, `wanted` at the strength where `given` first reaches the estimate.

    In square roots both are nearly linear in the strength, and beyond the fitted one they rise in step.
    """
    curves = np.sqrt([np.fmax.accumulate(given, axis=0), wanted])
    x, y = np.concatenate([curves, curves[:, -1:] + _FAR], axis=1)
    return np.array([np.interp(*curve) ** 2 for curve in zip(np.sqrt(estimates), x.T, y.T, strict=True)])
