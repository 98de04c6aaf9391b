"""What the flow asks of a study. Nearly every one gets it from `RollingStudy`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Self, TypeVar

import pandas as pd

from ..config.studies import StudyOptions
from ..panels.inputs import Inputs
from ..warehouse.reading import Headline, StudyResults
from .rows import Rows

OptionsT = TypeVar("OptionsT", bound=StudyOptions)
ADAPTERS: dict[type[StudyOptions], "type[Study[Any]]"] = {}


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
    is_long: bool = False  # it then starts before other studies' jobs, and is not left to run alone at the end


class Study(ABC, Generic[OptionsT]):
    """A model with its options and inputs. It is shared between threads and pickled for a cluster."""

    Options: ClassVar[type[StudyOptions]]
    version: ClassVar[int]  # raise it when the numerics change, so that stored results are refitted
    share_layers: ClassVar[tuple[str, ...]] = ()  # layers whose edges into each node sum to 100
    reporting_options: ClassVar[tuple[str, ...]] = ()  # variants that differ only in these share their jobs

    def __init_subclass__(cls, **settings: Any) -> None:
        super().__init_subclass__(**settings)
        if "Options" in vars(cls):
            ADAPTERS[cls.Options] = cls

    def __init__(self, options: OptionsT, inputs: Inputs) -> None:
        """Read the inputs and check them. Raise ConfigError or StudyError; fit nothing yet."""
        self.options = options
        self.members = pd.DataFrame()  # from `inputs.members`
        self.warnings: list[str] = []  # shown in the summary and stored as diagnostics

    @classmethod
    def warm_up(cls) -> None:
        """Load or compile what the first job would wait for. A spare core does so while the sources load."""

    @property
    @abstractmethod
    def headline(self) -> Headline: ...

    def windows(self) -> dict[pd.Timestamp, str]:
        """Each rolling window's date, and a fingerprint of exactly the data that its rows depend on."""
        return {}

    def reach(self) -> pd.Series:
        """By date, the day before the first row that each rolling result rests on. NaT is the whole sample's."""
        return pd.Series([], pd.DatetimeIndex([]), dtype="datetime64[us]")

    def latest_headline(self) -> float | None:
        """The last headline index, fitted here and now, if one fit gives it."""
        return None

    def jobs(self, dates: pd.DatetimeIndex) -> Iterator[Job]:
        """The jobs for the windows that need fitting (perhaps none), and those for the whole sample."""
        return iter(())

    def run(self, job: Job, variants: Sequence[Self]) -> list[Rows]:
        """One job's rows for each variant that shares it. It touches no file, so it can run on any machine."""
        raise NotImplementedError(f"{type(self).__name__} lists the job '{job.name}', and must run it.")

    def summarise(self, stored: StudyResults) -> Rows:
        """Rows computed from all the jobs' stored rows, old and new, such as a backtest over the windows."""
        return Rows()

    def conclude(self, stored: StudyResults) -> Rows:
        """The p-values and verdicts that every model has, once the summary is stored too."""
        return Rows()
