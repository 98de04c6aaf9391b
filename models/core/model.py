"""What every model has: checked data, and windows over them."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
import pandas as pd

from .errors import InputError, OptionError
from .settings import require_count
from .windows import Step, Windows, window_ends


class Model(ABC):
    """The base of the models. `data` are their checked series, and `warnings` what the checks found."""

    windows_at_once: ClassVar[int] = 1  # more, where neighbouring windows share work

    def __init__(self, data: pd.DataFrame, warnings: list[str] | None = None) -> None:
        self.data = data
        self.warnings = warnings or []

    @abstractmethod
    def _rows_needed(self, rows: int) -> tuple[int, str]:
        """The fewest rows that a fit of about `rows` rows needs, and what for."""

    def check_length(self, rows: int, what: str = "window") -> None:
        """Refuse a window or sample that is too short for this many series, and give the minimum.

        Parameters
        ----------
        rows : int
            The number of observations, those lost to lags included.
        what : str
            What to call them in the message, such as "window" or "sample".

        Raises
        ------
        InputError
            If they are too few.
        """
        needed, purpose = self._rows_needed(rows)
        if rows < needed:
            raise (OptionError if what == "window" else InputError)(
                f"The {what} has {rows} observations, too few for {purpose}. It needs at least {needed}: "
                "lengthen it, or fit a smaller model."
            )

    def windows(self, window: int | None = None, step: Step = 1) -> Windows:
        """The windows that `rolling` fits.

        Parameters
        ----------
        window : int, optional
            The observations in each. The default is one window of the whole sample.
        step : int or "month"
            The rows from one window to the next, or each finished month's last row.

        Returns
        -------
        Windows
            Their `dates`, their last rows `ends` and their `size`.
        """
        dates = self.data.index
        if window is None:
            self.check_length(len(dates), "sample")
            return Windows(dates, np.array([len(dates) - 1]), len(dates), whole=True)
        require_count("window", window)
        self.check_length(window)
        ends = window_ends(dates, window, step)
        if len(ends) == 0:
            raise InputError("No month ends after the first full window. Shorten the window or start earlier.")
        return Windows(dates, ends, window)
