"""Every measure on a run of windows, with the firms that each window can use."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.screening import Screen, exclusions, screen
from ..core.windows import Windows, runs_of_equal, stack_windows
from . import measures
from .accounts import Accounts
from .inference import Sample
from .results import RollingSystemicRiskFit
from .settings import SystemicRiskSettings

_MARKET = "the market"
_USUAL_VOLATILITY = (0.1, 25)  # a firm's over the market's; percent against fractions leaves this range
_NO_SRISK = "SRISK leaves out {}, for want of a market value or of published liabilities."
_NO_COVAR = "There is no ΔCoVaR, because a factor is missing on some days."
_NO_TURBULENCE = "There is no turbulence: it needs more days than firms, and no firm that is a combination of others."


@dataclass(frozen=True)
class Firms:
    """The checked inputs, on one calendar."""

    returns: pd.DataFrame
    market: Floats
    states: Floats  # the day before's
    accounts: Accounts | None
    settings: SystemicRiskSettings

    def fit(self, windows: Windows, warnings: tuple[str, ...]) -> RollingSystemicRiskFit:
        screened, names = self._screen(windows), self.returns.columns
        tables, systems, omissions = [], [], []
        for run in runs_of_equal(np.column_stack([screened.active, self._has_states(windows)])):
            own, firms = windows[run], np.flatnonzero(screened.active[run.start])
            by_firm, system = self._measures(own, firms)
            index = pd.MultiIndex.from_product([own.dates, names[firms]], names=["date", "firm"])
            tables.append(pd.DataFrame({name: values.ravel() for name, values in by_firm.items()}, index))
            systems.append(pd.DataFrame(system, own.dates, dtype=float))
            omissions += _omissions(own.dates, names[firms], by_firm, system)
        return RollingSystemicRiskFit(
            firms=pd.concat(tables),
            system=pd.concat(systems),
            excluded=exclusions(screened.reasons, windows.dates, names),
            omissions=pd.DataFrame(omissions, columns=["date", "note"]),
            failures={},
            warnings=warnings,
        )

    def sample(self, window: Windows) -> Sample:
        """One window's firms that count in the headline."""
        used, accounts = self._screen(window).active[0], None
        if self.accounts is not None:
            market_cap, liabilities = (item[window.ends[0]] for item in self.accounts)
            used &= np.isfinite(market_cap + liabilities)
            if not used.any():
                raise InputError("No firm has both a market value and published liabilities on this date.")
            accounts = Accounts(market_cap[used], liabilities[used])
        returns = self.returns.iloc[window.rows, used]
        return Sample(returns.to_numpy(), self.market[window.rows], returns.columns, accounts, self.settings)

    def _screen(self, windows: Windows) -> Screen:
        """The market comes first, so that an index among the firms leaves as its copy."""
        values = np.column_stack([self.market, self.returns])[windows.rows]
        names, ends = [_MARKET, *self.returns.columns], windows.ends - windows.rows.start
        found = screen(values, names, ends, windows.size, dead_after=self.settings.dead_after, combinations=False)
        for reason in filter(None, found.reasons[:, 0]):
            raise InputError(f"The market is {reason}.")
        if not found.active[:, 1:].any(axis=1).all():
            raise InputError("No firm is usable on all of these days.")
        markets = stack_windows(self.market[:, None], windows.firsts, windows.size)[:, :, 0]
        if (markets.min(axis=1) == np.quantile(markets, self.settings.quantile, axis=1)).any():
            raise InputError("The market's worst days are all equal, so none is below its quantile.")
        return Screen(found.reasons[:, 1:])

    def _has_states(self, windows: Windows) -> Ints:
        missing = np.append(0, np.cumsum(np.isnan(self.states).any(axis=1)))
        return np.asarray(missing[windows.ends + 1] == missing[windows.firsts])

    def _measures(self, windows: Windows, firms: Ints) -> tuple[dict[str, Floats], dict[str, Floats]]:
        settings, rows = self.settings, windows.rows
        span, starts = self.returns.to_numpy()[rows, firms], windows.firsts - rows.start
        returns = stack_windows(span, starts, windows.size)
        market = stack_windows(self.market[:, None], windows.firsts, windows.size)[:, :, 0]
        _check_units(returns, market)
        beta = measures.betas(returns, market)
        by_firm = {
            "mes": measures.marginal_expected_shortfall(returns, market, settings.quantile),
            "beta": beta,
            "lrmes": measures.long_run_shortfall(beta, settings.market_fall),
            "delta_covar": np.full(beta.shape, np.nan),
        }
        if self._has_states(windows).all():
            # Rows between two windows are in neither, and may be missing.
            span, system_returns, states = map(np.nan_to_num, (span, self.market[rows], self.states[rows]))
            by_firm["delta_covar"] = measures.delta_covar(
                span, system_returns, states, starts, windows.size, settings.quantile, whole=windows.whole
            )
        system = {
            "mes": by_firm["mes"].mean(axis=1),
            "absorption_ratio": measures.absorption_ratio(returns, settings.absorption_share),
            "turbulence": measures.turbulence(returns),
            "firms": np.full(len(windows), float(len(firms))),
        }
        if self.accounts is not None:
            market_cap, liabilities = (item[np.ix_(windows.ends, firms)] for item in self.accounts)
            srisk = measures.capital_shortfall(by_firm["lrmes"], market_cap, liabilities, settings.capital_ratio)
            total = measures.total_shortfall(srisk)
            share = np.maximum(srisk, 0) / np.where(total > 0, total, 1)[:, None]
            by_firm |= {"srisk": srisk, "srisk_share": share, "leverage": 1 + liabilities / market_cap}
            system = {"srisk": total, "srisk_firms": np.isfinite(srisk).sum(axis=1)} | system
        return by_firm, system


def _check_units(returns: Floats, market: Floats) -> None:
    ratios = np.median(returns.std(axis=1), axis=1) / market.std(axis=1)
    for ratio in ratios[(ratios < _USUAL_VOLATILITY[0]) | (ratios > _USUAL_VOLATILITY[1])]:
        raise InputError(
            f"The firms are typically {ratio:.3g} times as volatile as the market. "
            "Give both in the same units: percent, or fractions."
        )


def _omissions(
    dates: pd.Index, names: pd.Index, by_firm: dict[str, Floats], system: dict[str, Floats]
) -> list[tuple[object, str]]:
    notes = [(date, _NO_COVAR) for date in dates[np.isnan(by_firm["delta_covar"][:, 0])]]
    notes += [(date, _NO_TURBULENCE) for date in dates[np.isnan(system["turbulence"])]]
    for date, srisk in zip(dates, by_firm.get("srisk", ()), strict=False):
        if np.isnan(srisk).any():
            notes.append((date, _NO_SRISK.format(", ".join(map(str, names[np.isnan(srisk)])))))
    return notes
