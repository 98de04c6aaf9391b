"""What a model's adapter provides. The flow, the schema and the tracking know nothing more of it."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from ...models.core.arrays import Ints
from ..config.studies import StudyOptions
from ..panels.inputs import Inputs
from ..warehouse.reading import Headline, StudyResults
from .rows import Rows

OptionsT = TypeVar("OptionsT", bound=StudyOptions)


@dataclass(frozen=True)
class Job:
    """One Prefect task's work.

    With `dates`, it fits those rolling windows and every row it returns bears one of them. Those rows
    stay until the window's fingerprint changes. Without, its rows are replaced whenever any input does.
    """

    name: str  # what it does, for the adapter and for the Prefect UI
    quantile: float | None = None
    dates: pd.DatetimeIndex = field(default_factory=lambda: pd.DatetimeIndex([]))
    # For slow work without `dates` that most new days leave alone: a fingerprint of the data that it uses,
    # and the date that its rows should bear. They are reused until the fingerprint changes.
    reusable: tuple[str, pd.Timestamp] | None = None


class Study(ABC, Generic[OptionsT]):
    """A model with its options and inputs. It is shared between threads and pickled for a cluster."""

    Options: ClassVar[type[StudyOptions]]
    version: ClassVar[int]  # raise it when the numerics change, so that stored results are refitted
    share_layers: ClassVar[tuple[str, ...]] = ()  # layers whose edges into each node sum to 100
    reporting_options: ClassVar[tuple[str, ...]] = ()  # variants that differ only in these share their fits
    windows_per_job: ClassVar[int] = 256

    def __init__(self, options: OptionsT, inputs: Inputs) -> None:
        """Read the inputs and check them. Raise ConfigError or StudyError; fit nothing yet."""
        self.options = options
        self.members = pd.DataFrame()  # from `inputs.members`
        self.warnings: list[str] = []  # shown in the summary and stored as diagnostics

    @property
    @abstractmethod
    def headline(self) -> Headline: ...

    def windows(self) -> dict[pd.Timestamp, str]:
        """Each rolling window's date, and a fingerprint of exactly the data that its rows depend on."""
        return {}

    @abstractmethod
    def jobs(self, dates: pd.DatetimeIndex) -> Iterator[Job]:
        """The jobs for the windows that need fitting (perhaps none), and those for the whole sample."""

    @abstractmethod
    def fit(self, job: Job) -> Rows:
        """A window's rows must not depend on which other windows are in the job."""

    @classmethod
    def fit_variants(cls, variants: Sequence[Self], job: Job) -> list[Rows]:
        """`fit` for studies that differ only in `reporting_options`. Override it to share the work."""
        return [variant.fit(job) for variant in variants]

    def summarise(self, stored: StudyResults) -> Rows:
        """Rows computed from all the jobs' stored rows, old and new, such as a backtest over the windows."""
        return Rows()

    def runs_of(self, dates: pd.DatetimeIndex) -> Iterator[pd.DatetimeIndex]:
        """`dates` cut into runs of consecutive windows, one per job."""
        for first in range(0, len(dates), self.windows_per_job):
            yield dates[first : first + self.windows_per_job]


def fingerprints(frames: Sequence[pd.DataFrame], firsts: Ints, lasts: Ints) -> dict[pd.Timestamp, str]:
    """For `Study.windows`: a hash of rows firsts[w]..lasts[w] of frames that share their dates."""
    dates = frames[0].index
    names = repr([list(frame.columns) for frame in frames]).encode()
    values = np.column_stack([dates.as_unit("s").asi8, *(frame.to_numpy(dtype=float) for frame in frames)])
    rows = pd.util.hash_pandas_object(pd.DataFrame(values).fillna(np.inf), index=False).to_numpy()
    return {
        dates[last]: hashlib.blake2b(names + rows[first : last + 1].tobytes(), digest_size=8).hexdigest()
        for first, last in zip(firsts, lasts, strict=True)
    }
