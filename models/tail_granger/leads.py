"""The mark that different closing hours leave: one group's ordinary moves lead another's, and not the reverse."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats

LEVEL = 0.01
_DRAWS = 299
_FEWEST = 2  # series in a group
_SAME_DAY = 0.2  # the least correlation of two groups that follow the same news
_SOLE_SENDER = 4.0  # the least t-statistic of the strongest leader, beside the others
_IDLE = 2.0  # and the most that they then have
_ONE_WAY = 0.5  # the most that the reverse lead may be, as a share of the lead


@dataclass(frozen=True)
class OneWayLead:
    leaders: tuple[str, ...]
    followers: tuple[str, ...]
    correlation: float  # of the followers' mean with the leaders' one row earlier
    reverse: float
    p_value: float

    @property
    def warning(self) -> str:
        return (
            f"Ordinary moves of {_some(self.leaders)} lead those of {_some(self.followers)} by one observation "
            f"(correlation {self.correlation:.2f}, and {self.reverse:z.2f} the other way). Markets that close at "
            "different hours do this, and it makes links though no risk passes. Check that the links from the first "
            "group to the second survive a lower frequency."
        )


def one_way_lead(values: Floats, names: pd.Index) -> OneWayLead | None:
    """Split the (rows, series) changes where the lead is clearest, and test it by flipping the signs of whole days.

    Each placebo chooses its own split, so the p-value allows for the search.
    """
    if len(names) < 2 * _FEWEST:
        return None
    news = _news(values)
    market = news.mean(axis=1, keepdims=True)
    # Summed over a group, this is its lead over the other series less theirs over it.
    leading = news[:-1] * market[1:] - market[:-1] * news[1:]
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_DRAWS, len(leading)))
    scores = np.vstack([leading.sum(axis=0), signs @ leading])
    sizes = np.arange(_FEWEST, len(names) - _FEWEST + 1)
    contrasts = np.sort(scores)[:, ::-1].cumsum(axis=1)[:, sizes - 1] / np.sqrt(sizes * (len(names) - sizes))
    p_value = float(np.mean(contrasts.max(axis=1) >= contrasts[0].max()))
    leads = np.zeros(len(names), dtype=bool)
    leads[np.argsort(-scores[0])[: sizes[contrasts[0].argmax()]]] = True
    first = news[:, leads].mean(axis=1)
    second = news[:, ~leads].mean(axis=1)
    forward = float(np.corrcoef(first[:-1], second[1:])[0, 1])
    reverse = float(np.corrcoef(second[:-1], first[1:])[0, 1])
    if p_value > LEVEL or np.corrcoef(first, second)[0, 1] < _SAME_DAY or abs(reverse) > _ONE_WAY * forward:
        return None
    if _has_one_sender(news[:-1, leads], second[1:]):
        return None
    return OneWayLead(tuple(names[leads]), tuple(names[~leads]), forward, reverse, p_value)


def _has_one_sender(leaders: Floats, followers: Floats) -> bool:
    """Late news reaches every open market. If one leader clearly explains it all, that is a sender and not a clock."""
    place = (followers @ leaders).argmax()
    design = np.column_stack([leaders[:, place], np.delete(leaders, place, axis=1).mean(axis=1)])
    influence = np.linalg.pinv(design)
    slopes = influence @ followers
    errors = np.linalg.norm(influence, axis=1) * (followers - design @ slopes).std()
    return bool(slopes[0] > _SOLE_SENDER * errors[0] and slopes[1] < _IDLE * errors[1])


def _news(values: Floats) -> Floats:
    """Ranks less their own lag, each signed to move with the others."""
    ranks = pd.DataFrame(values).rank()
    scores = ((ranks - ranks.mean()) / ranks.std()).fillna(0).to_numpy()
    own_lag = (scores[1:] * scores[:-1]).sum(axis=0) / (scores**2).sum(axis=0)
    news = scores[1:] - own_lag * scores[:-1]
    common = np.linalg.eigh(news.T @ news)[1][:, -1]
    return np.asarray(news * np.where(common < 0, -1, 1))


def _some(names: tuple[str, ...]) -> str:
    return ", ".join(map(str, names[:6])) + f" and {len(names) - 6} more" * (len(names) > 6)
