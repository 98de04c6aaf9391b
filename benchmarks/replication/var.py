"""Buse and Schienle's figures, and Diebold and Yilmaz's, beside ours."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

from spillnet.models.var import MeanVar, panel_regression
from spillnet.models.var.diagnostics import kpss
from spillnet.models.var.laws import f_laws, p_values
from spillnet.tasks.results import Results
from spillnet.tasks.warehouse.reading import StudyResults

from ..common import CONFIG, DATA, panel, table

COUNTRIES = ["BE", "FR", "DE", "IE", "IT", "PT", "ES"]
SAMPLE = slice("2009-02-03", "2014-05-02")
CRISIS = "2011-07-15", "2013-07-04"
WINDOW, HORIZONS = 200, [1, 2, 5]
PUBLISHED = {
    "MOSUM p, no dummies (Table 2)": [0.021, 0.029, 0.098, 0.046, 0.235, 0.068, 0.185],
    "MOSUM p, dummies (Table 2)": [0.274, 0.318, 0.338, 0.628, 0.525, 0.510, 0.677],
    "Mean supF p, no dummies (Table 3)": [0.184, 0.186, 0.17, 0.185, 0.309, 0.205, 0.272],
    "Mean supF p, dummies (Table 3)": [0.8, 0.82, 0.812, 0.684, 0.748, 0.666, 0.785],
    "Diebold-Mariano p (Table 4)": [5.68e-4, 9.74e-10, 2.31e-49, 2.30e-14, 1.21e-8, 2.69e-62, 4.18e-94],
}


def section(workspace: Path) -> str:
    changes = panel("sovereign_cds")[COUNTRIES].diff().loc[SAMPLE]
    with Results(workspace) as results:
        cds, bonds = results.study("euro_cds"), results.study("euro_bonds")
        parts = [
            "## Mean connectedness, in and out of sample",
            _diebold_yilmaz(),
            "Buse and Schienle use dollar CDS and five-year asset swap spreads of eight countries. `euro_cds` has "
            "euro CDS of seven of them (not the Netherlands), and `euro_bonds` has bond yields, which also carry "
            "the common interest rate.",
            table(
                ["", "paper", "ours", "why they differ"], [*_cds(cds, changes), *_choice(changes), *_gap(cds, bonds)]
            ),
            _by_country(cds, changes),
        ]
    return "\n\n".join(parts)


def _diebold_yilmaz() -> str:
    def total(name: str, **options: object) -> str:
        data = pd.read_csv(DATA / "reference" / f"{name}.csv", index_col=0)
        return f"{MeanVar(data, **options).fit().network.total:.8f}"

    rows = [
        ["Diebold and Yilmaz (2012), volatilities", "12.6", "12.59211307", total("dy2012", lags=4)],
        [
            "Diebold and Yilmaz (2009), returns",
            "35.5",
            "35.52815460",
            total("dy2009", lags=2, identification="cholesky"),
        ],
    ]
    return table(["total, on the authors' data", "published", "R's ConnectednessApproach", "ours"], rows)


def _cds(cds: StudyResults, changes: pd.DataFrame) -> list[list[str]]:
    total = cds.index()
    tests = cds.table("diagnostics", scope="rolling", test=["arch_lm", "adf", "kpss"])
    kept = (tests["p_value"] > 0.05).groupby(tests["test"]).mean()
    levels = changes.cumsum().to_numpy().T
    level_p = [kpss(row[end - WINDOW : end])[1] for row in levels for end in range(WINDOW, len(row), 20)]
    equal = cds.table("diagnostics", test="diebold_mariano_naive", node=None).iloc[0]
    model = MeanVar(changes, horizon=HORIZONS, prefilter="garch")
    filtered = model.rolling(window=WINDOW, error_window=WINDOW).out_of_sample.networks.total
    other_quotes = "Other quotes, and every 20th window."
    return [
        ["First out-of-sample date", "2010-08-25", f"{total.index[0]:%Y-%m-%d}", "Perhaps another vendor's calendar."],
        ["Changes stationary by KPSS", "93.1%", f"{kept['kpss']:.1%}", other_quotes],
        [
            "Levels stationary by KPSS",
            "1.8%",
            f"{np.mean(np.array(level_p) > 0.05):.1%}",
            "The paper gives no bandwidth.",
        ],
        ["Changes stationary by ADF", "99.7 to 100%", f"{1 - kept['adf']:.1%}", other_quotes],
        ["ARCH-LM not rejected at 5%", "over 62%", f"{kept['arch_lm']:.0%}", "Five lags, and no event dummies."],
        [
            "Total after GARCH filtering",
            "almost identical",
            f"correlation {filtered.corr(total):.2f}, mean absolute gap {(filtered - total).abs().mean():.1f} points",
            "Our filter uses past data only.",
        ],
        [
            "Diebold-Mariano p, total",
            "below 2.2e-16",
            f"{_normal_p(equal['statistic']):.2g} by the paper's test; {equal['p_value']:.2g} against a constant VAR",
            f"It takes overlapping windows for independent days. We find {equal['note'].partition(';')[0]}.",
        ],
    ]


def _normal_p(statistic: float) -> float:
    return float(2 * norm.sf(abs(statistic)))


def _choice(changes: pd.DataFrame) -> list[list[str]]:
    drivers = panel("factors")[["euribor_3m", "vix"]].ffill().reindex(changes.index, method="ffill").diff().fillna(0)
    means = (
        MeanVar(changes).compare_specifications(window=WINDOW, windows=[100, 400], exogenous=drivers, vecm=True).table
    )

    def listed(column: str, *names: str) -> str:
        return " / ".join(f"{means.loc[name, column]:.1f}" for name in names)

    windows = [f"VAR(1), window {size}" for size in (100, 200, 400)]
    orders = [f"VAR({lags}), window {WINDOW}" for lags in (1, 2, 3)]
    families = [f"{family}(1), window {WINDOW}" for family in ("VAR", "VECM", "VARX")]
    return [
        ["Mean AIC, windows 100 / 200 / 400", "17.5 / 19.9 / 23.6", listed("aic", *windows), "Other series and dates."],
        ["MSE, windows 100 / 200 / 400", "lowest at 200", listed("mse", *windows), "Ours all forecast the same days."],
        ["MSE, lags 1 / 2 / 3", "lowest at 1", listed("mse", *orders), ""],
        ["MSE, VAR / VECM / VARX", "lowest for VAR", listed("mse", *families), "Our VARX lacks iTraxx."],
    ]


def _gap(cds: StudyResults, bonds: StudyResults) -> list[list[str]]:
    def sent(study: StudyResults) -> pd.Series:
        rows = study.table("nodes", layer="out_of_sample", measure="to")
        return rows.set_index([rows["node"].map(study.members["entity"]), "date"])["value"]

    gap = (sent(cds) - sent(bonds)).dropna() / 100
    vix = panel("factors")[["vix"]].ffill().rolling(WINDOW).mean()
    covariates = vix.reindex(gap.index.get_level_values("date"), method="ffill").set_axis(gap.index)
    terms = panel_regression(gap, covariates, crisis=CRISIS, lags=WINDOW - 1).coefficients
    estimates = ", ".join(f"{row.value:.3f} ({row.std_error:.3f}; p = {row.p_value:.2f})" for row in terms.itertuples())
    totals = (cds.index() - bonds.index()).dropna()
    return [
        [
            "Total of CDS less that of bonds",
            "positive, largest in the crisis",
            f"{totals.mean():.1f} points on average, {totals[slice(*CRISIS)].mean():.1f} in the crisis",
            "Yields stand in for asset swap spreads. The difference is not tested.",
        ],
        [
            "Table 5: VIX, crisis, crisis × VIX",
            "0.08 (0.02), 1.02 (0.20), −0.04 (0.01)",
            estimates,
            "VIX is our only covariate: we have no bid-ask spreads, debt ratios or Eurepo.",
        ],
    ]


def _by_country(cds: StudyResults, changes: pd.DataFrame) -> str:
    events = tomllib.loads(CONFIG.read_text("utf-8"))["studies"]["euro_bonds"]["events"]
    models, width = [MeanVar(changes), MeanVar(changes, events=events)], WINDOW / (len(changes) - 1)
    whole = [model.diagnostics(slow_step=None, mosum_width=width).query("test == 'mosum'") for model in models]
    rolling = [model.diagnostics(window=WINDOW, slow_step=None).query("test == 'sup_f'") for model in models]
    gaps = cds.table("diagnostics", test="diebold_mariano_naive").replace({"node": cds.members["entity"].to_dict()})
    gaps["textbook_p_value"] = gaps["statistic"].map(_normal_p)

    def cells(tests: pd.DataFrame, column: str) -> list[str]:
        return [f"{p:.2g}" if p else "below 1e-300" for p in tests.groupby("node")[column].mean()[COUNTRIES]]

    rows = []
    for (name, published), tests in zip(PUBLISHED.items(), [*whole, *rolling, gaps], strict=True):
        rows += [[name, *(f"{p:g}" for p in published)], ["ours, by the same test", *cells(tests, "textbook_p_value")]]
        if "supF" not in name:
            rows.append(["ours, calibrated", *cells(tests, "p_value")])
        elif name.endswith(", dummies (Table 3)"):
            law = f_laws(1 + len(COUNTRIES) + len(events), 0.15)["sup_f"]
            counted = tests.assign(p_value=p_values(tests["statistic"].to_numpy(), law))
            rows.append(["ours, counting all ten dummies", *cells(counted, "p_value")])
    return (
        table(["", *COUNTRIES], rows) + "\n\n"
        "The paper's tests all reject too often in [realistic markets](calibration/var.md), so only the calibrated "
        "rows are evidence. MOSUM is run on the whole sample with a moving sum of 200 days. A step dummy cannot break "
        "again, so our supF does not count it among the restrictions. The row that counts all ten, even in windows "
        "that hold none, shows how much of the paper's rise that alone would give."
    )
