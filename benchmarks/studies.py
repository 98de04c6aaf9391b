"""Whole commands on the real studies, start-up and storage included.

credit           the study alone, with and without its noise floor
daily [FOLDER]   all the studies from nothing, then one new day; FOLDER keeps the workspace
plain            one new day without floors, bands or scoreboards
history          one new day of a simulated study, with 500 days behind it and with 5,000
growth [DAYS]    the workspace's size over daily refreshes of `euro_cds` (default 250)
"""

import re
import sys
from pathlib import Path

import pandas as pd

from spillnet import flows
from spillnet.models.worlds.markets import World
from spillnet.tasks import Results
from spillnet.tasks.servers.prefect_api import prefect_api
from spillnet.tasks.workspace import Workspace

from .common import CONFIG, DATA, run_spillnet, scratch, table

SIMULATED = """
[sources.cds]
kind = "cds"
path = "cds.csv"
stale_after = 0

[studies.credit]
model = "quantile_var"
series = ["cds.*"]
quantiles = [0.05, 0.5, 0.95]
window = 250
"""


def edited_config(folder: Path, pattern: str, replacement: object) -> Path:
    text = CONFIG.read_text().replace('path = "', f'path = "{DATA.as_posix()}/')
    (path := folder / "edited.toml").write_text(re.sub(pattern, replacement, text))
    return path


def credit() -> None:
    rows = []
    for name, option in (("default", ""), ("without the noise floor", 'noise_floor = "none"')):
        with scratch() as folder:
            config = edited_config(folder, r"\[studies\.credit\]", rf"\g<0>\n{option}")
            cost = run_spillnet("refresh", "-w", folder, "--config", config, "--study", "credit")
            rows.append([name, f"{cost.seconds:.0f}", f"{cost.gigabytes:.2f}"])
    print(table(["`credit`, in a new workspace", "seconds", "peak GB"], rows))


def a_day_earlier(folder: Path) -> Path:
    """The real studies, each ending on the business day before its own end."""

    def day_before(match: re.Match[str]) -> str:
        return f"end = {pd.Timestamp(match[1]) - pd.offsets.BDay():%Y-%m-%d}"

    return edited_config(folder, r"end = (\S+)", day_before)


def daily(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / "spillnet.duckdb").exists():
        raise SystemExit(f"{folder} already holds results. Give a new folder.")
    earlier, rows = a_day_earlier(folder), []
    for name, config in (("from nothing", earlier), ("one new day", CONFIG), ("nothing new", CONFIG)):
        cost = run_spillnet("refresh", "-w", folder, "--config", config)
        with Results(folder) as results:
            latest = results.sql(
                "from runs qualify started_at = max(started_at) over (partition by study) order by started_at"
            )
        spans = zip(latest["study"], (latest["finished_at"] - latest["started_at"]).dt.total_seconds(), strict=True)
        parts = ", ".join(f"{study} {seconds:.0f}" for study, seconds in spans if seconds >= 0.5)
        rows.append(
            [name, f"{latest['windows_fitted'].sum():,}", f"{cost.seconds:.0f}", parts, f"{cost.gigabytes:.2f}"]
        )
    print(table(["all six studies", "windows", "seconds", "of which fitting and storing", "peak GB"], rows))


def plain(folder: Path) -> None:
    untested = r'\g<0>\nnoise_floor = "none"\nuncertainty = false\nscoreboard = false'
    texts = [a_day_earlier(folder).read_text(), edited_config(folder, "^", "").read_text()]
    for text in texts:
        (folder / "spillnet.toml").write_text(re.sub(r"\[studies\.\w+\]", untested, text))
        cost = run_spillnet("refresh", "-w", folder)
    print(f"One new day without floors, bands or scoreboards: {cost.seconds:.0f} s.")


def history() -> None:
    rows = []
    for windows in (500, 5000):
        levels = 500 + World().linked().simulate(windows + 251, 20, seed=0).cumsum().rename_axis("date")
        levels.index = pd.bdate_range(end="2020-12-31", periods=len(levels), name="date")
        with scratch() as folder:
            (folder / "spillnet.toml").write_text(SIMULATED)
            for shown in (levels[:-1], levels):
                shown.abs().to_csv(folder / "cds.csv")
                cost = run_spillnet("refresh", "-w", folder)
            size = (folder / "spillnet.duckdb").stat().st_size
        rows.append([f"{windows:,}", f"{size / 1e6:.0f}", f"{cost.seconds:.1f}"])
    print(table(["windows stored", "snapshot, MB", "seconds for a new day"], rows))


def growth(folder: Path, days: int) -> None:
    """In one process on one server, which changes the time and not the sizes."""
    dates, rows = pd.bdate_range(end="2014-05-02", periods=days + 1), []
    parts = {"warehouse and snapshot": ".spillnet", "MLflow": "mlflow", "Prefect": "prefect"}
    with prefect_api(Workspace(folder)):
        for done, day in enumerate(dates):
            flows.refresh(folder, config=CONFIG, studies=["euro_cds"], as_of=day.date())
            if done in (0, days // 4, days // 2, days):
                with Results(folder) as results:
                    windows = len(results.study("euro_cds").index(layer="in_sample"))
                sizes = [
                    sum(f.stat().st_size for f in (folder / part).rglob("*") if f.is_file()) for part in parts.values()
                ]
                rows.append([done, f"{windows:,}", *(f"{size / 1e6:.0f}" for size in sizes)])
    print(table(["daily refreshes", "windows", *(f"{name}, MB" for name in parts)], rows))


if __name__ == "__main__":
    with scratch() as temporary:
        match sys.argv[1:]:
            case ["credit"]:
                credit()
            case ["daily", *kept]:
                daily(Path(kept[0]).resolve() if kept else temporary)
            case ["plain"]:
                plain(temporary)
            case ["history"]:
                history()
            case ["growth", *count]:
                growth(temporary, int(count[0]) if count else 250)
            case _:
                raise SystemExit(__doc__)
