"""Larsson, Lyhagen and Löthgren's LR-bar test of a panel's cointegrating rank."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.frames import checked_frame
from ..core.noise import check_draws
from ..core.rank import independent_columns
from ..core.settings import require_count

_ROWS_PER_TERM = 3
_BATCH_CELLS = 1 << 20


def lr_bar_test(panel: pd.DataFrame, *, lags: int = 1, draws: int = 199, seed: int = 0) -> pd.DataFrame:
    """Test how many stationary combinations a panel's variables have. If every rank is rejected, all are stationary.

    LR-bar is the mean over entities of Johansen's trace statistic, here with a constant in the relations. Its normal
    law needs independent entities, which share no variable. So its moments and p-value come from copies that are
    rebuilt at the tested rank, with each date's residuals given one random sign for all entities.

    Parameters
    ----------
    panel : pandas.DataFrame
        Levels, indexed by (entity, date), with a column per variable. Only dates on which all are complete count.
    lags : int
        The lagged changes in each entity's error-correction model.
    draws : int
        The number of copies for each rank, at least 19.
    seed : int
        Of their random numbers.

    Returns
    -------
    pandas.DataFrame
        By `rank`, the most relations that the null allows an entity: `lr_bar`, the standardised `statistic` and its
        `p_value`. A rejection says that some entities have more, and not that all do.

    References
    ----------
    Larsson, Lyhagen and Löthgren (2001), "Likelihood-based cointegration tests in heterogeneous panels".
    """
    require_count("lags", lags, 0)
    check_draws(draws)
    levels = _balanced(panel, lags)
    entities, rows, k = levels.shape
    parts = _regression(levels, lags)
    traces, relations = _johansen(*parts)
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (draws, 1, rows - lags - 1, 1))
    batches = np.array_split(signs, min(draws, 1 + draws * levels.size * (lags + 2) // _BATCH_CELLS))
    found = []
    for rank in range(k):
        copies = (_rebuilt(levels, lags, relations[..., :rank], own) for own in batches)
        simulated = np.concatenate([_johansen(*_regression(own, lags))[0][..., rank] for own in copies])
        mean = traces[:, rank].mean()
        statistic = np.sqrt(entities) * (mean - simulated.mean()) / simulated.std()
        found.append((mean, statistic, (1 + (simulated.mean(axis=1) >= mean).sum()) / (1 + draws)))
    return pd.DataFrame(found, columns=["lr_bar", "statistic", "p_value"]).rename_axis("rank")


def _balanced(panel: pd.DataFrame, lags: int) -> Floats:
    """(entities, dates, variables), standardised."""
    if panel.index.nlevels != 2:
        raise InputError("panel needs an index of two levels: the entity, then the date.")
    complete = checked_frame(panel, "panel", least_columns=1).dropna()
    wide = complete.unstack(0).dropna().sort_index()
    k = panel.shape[1]
    if len(wide) < (needed := _ROWS_PER_TERM * (k * (lags + 2) + 1)):
        raise InputError(f"All entities are complete on {len(wide)} dates, and the LR-bar test needs {needed}.")
    entities = complete.index.unique(0)
    levels = np.array([wide.xs(entity, axis=1, level=1)[panel.columns] for entity in entities])
    levels -= levels.mean(axis=1, keepdims=True)
    for entity, own in zip(entities, levels, strict=True):
        if not independent_columns(np.hstack(_regression(own, lags))).all():
            raise InputError(f"A variable of {entity} hardly moves, or repeats the others. Leave it out.")
    return np.asarray(levels / levels.std(axis=1, keepdims=True))


def _regression(levels: Floats, lags: int) -> tuple[Floats, Floats, Floats]:
    """The lagged changes, the last levels with a constant, and the changes that they explain."""
    changes = np.diff(levels, axis=-2)
    rows = changes.shape[-2]
    lagged = [changes[..., lags - lag : rows - lag, :] for lag in range(1, lags + 1)]
    last = levels[..., lags:-1, :]
    with_constant = np.concatenate([last, np.ones_like(last[..., :1])], axis=-1)
    return np.concatenate([last[..., :0], *lagged], axis=-1), with_constant, changes[..., lags:, :]


def _johansen(lagged: Floats, last: Floats, changes: Floats) -> tuple[Floats, Floats]:
    """The trace statistic of each rank, and the relations as columns, the strongest first."""
    short = lagged.shape[-1]
    long = last.shape[-1]
    whole = np.asarray(np.linalg.qr(np.concatenate([lagged, last, changes], axis=-1), mode="r"))
    triangle = whole[..., short:, short:]
    basis = np.linalg.qr(triangle[..., long:]).Q
    directions, correlations, _ = np.linalg.svd(basis[..., :long, :], full_matrices=False)
    each = -changes.shape[-2] * np.log1p(-np.minimum(correlations**2, 1 - 1e-15))
    return each[..., ::-1].cumsum(axis=-1)[..., ::-1], np.linalg.pinv(triangle[..., :long, :long]) @ directions


def _rebuilt(levels: Floats, lags: int, relations: Floats, signs: Floats) -> Floats:
    """(draws, entities, dates, variables) copies that have these relations and no more."""
    lagged, last, changes = _regression(levels, lags)
    design = np.concatenate([lagged, last @ relations], axis=-1)
    slopes = np.linalg.pinv(design) @ changes
    shocks = signs * (changes - design @ slopes)
    k = levels.shape[-1]
    pull = relations @ slopes[:, k * lags :]
    copies = np.repeat(levels[None], len(signs), axis=0)
    for row in range(lags + 1, levels.shape[1]):
        change = (
            shocks[:, :, row - lags - 1] + pull[:, k] + np.einsum("dei,eij->dej", copies[:, :, row - 1], pull[:, :k])
        )
        for lag in range(lags):
            earlier = copies[:, :, row - lag - 1] - copies[:, :, row - lag - 2]
            change += np.einsum("dei,eij->dej", earlier, slopes[:, k * lag : k * (lag + 1)])
        copies[:, :, row] = copies[:, :, row - 1] + change
    return copies
