"""Networks from cross products. Placebos and resamples need thousands of fits, and none to the last digit."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from ..core.autoregression import lag_matrices
from ..core.network import node_measures
from .estimation import Block, Identification, Regressions
from .fits import Fits
from .kernels import back_substitute
from .measures import in_sample, of_error_moments
from .penalised import Penalty, Rule, fit_stack

_RIDGE = 1e-11  # of each column's squared length: a resample may make a dummy constant


def centred_rows(block: Block) -> Floats:
    """One window's regressors and responses. Centring keeps their cross products accurate, and changes no slope."""
    fits = block.fits
    rows = fits.matrix[fits.starts[0] : fits.starts[0] + fits.size]
    centred = rows - rows.mean(axis=0)
    centred[:, 0] = 1
    return np.asarray(centred)


def refitted(block: Block, moments: Floats) -> Regressions:
    """A window's equations on (draws, columns, columns) cross products. The result has no rows, so no residuals."""
    fits = block.fits
    squares = np.diagonal(moments, axis1=1, axis2=2).mean(axis=0)
    triangles = np.ascontiguousarray(np.linalg.cholesky(moments + np.diag(_RIDGE * squares)).mT)
    coefficients = np.zeros((len(moments), *fits.coefficients.shape[1:]))
    coefficients[:, :, fits.keep] = back_substitute(triangles, fits.regressors).mT
    return Regressions(fits.matrix, fits.size, fits.keep, fits.starts[:0], coefficients, triangles)


def fitted_to_copies(block: Block, penalty: Penalty, rows: Floats) -> Fits:
    """The same on (draws, rows, columns) copies. A penalty is tuned afresh on each, which takes their rows."""
    if penalty == "none":
        return refitted(block, rows.mT @ rows)
    return penalised_copies(block, penalty, rows, np.ones(rows.shape[:2]))


def penalised_copies(block: Block, penalty: Penalty, rows: Floats, counts: Floats) -> Fits:
    """`counts` is how often each copy holds each row."""
    fits = block.fits
    rule = Rule(penalty, block.lags, len(block.series))
    return fit_stack(rows, fits.keep, rule, fits.matrix, fits.starts[:0], counts)


def sent_in_sample(fits: Fits, lags: int, identification: Identification, horizons: Sequence[int]) -> Floats:
    """What each node sends, as (draws, series). The total is their mean."""
    coefficients = np.ascontiguousarray(lag_matrices(fits.coefficients, lags))
    return node_measures(in_sample(coefficients, fits.root, identification, horizons).relative)["to"]


def sent_out_of_sample(moments: Floats) -> Floats:
    """The same, from (draws, horizons, series, series) cross products of forecast errors."""
    return node_measures(of_error_moments(list(moments.swapaxes(0, 1))).relative)["to"]
