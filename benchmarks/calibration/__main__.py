"""`uv run python -m benchmarks.calibration [MODULE...]` measures, and rewrites the tables in docs/calibration/."""

import argparse
import importlib
import pkgutil
import time
import warnings
from pathlib import Path

import pandas as pd

from spillnet.tasks.environment import configure

from .cells import TARGETS

PAGES = Path(__file__).resolve().parents[2] / "docs" / "calibration"
MODULES = [
    own.name for own in pkgutil.iter_modules([str(Path(__file__).parent)]) if own.name not in ("__main__", "cells")
]


def table(results: pd.DataFrame) -> str:
    """A row per claim and world. A figure that misses its target is bold."""
    lines = ["| Claim | World | Size, % | Power, % | Coverage, % | Runs |", "| --- | --- | ---: | ---: | ---: | ---: |"]
    for claim, by_claim in results.groupby("claim", sort=False):
        for world, cells in by_claim.groupby("world", sort=False):
            shown = dict.fromkeys(TARGETS, "")
            for cell in cells.dropna().itertuples():
                low, high = TARGETS[cell.kind]
                shown[cell.kind] = f"{cell.percent:.1f}" if low <= cell.percent <= high else f"**{cell.percent:.1f}**"
            lines.append(f"| {claim} | {world} | {' | '.join(shown.values())} | {cells['runs'].min()} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modules", nargs="*", metavar="MODULE", help=f"any of {', '.join(MODULES)}; all by default")
    parser.add_argument("--share", type=float, default=1.0, help="the share of the runs; below 1, no page is written")
    arguments = parser.parse_args()
    configure()
    warnings.simplefilter("ignore")
    for name in arguments.modules or MODULES:
        module, started = importlib.import_module(f"{__package__}.{name}"), time.process_time()
        results = pd.DataFrame([row for own in module.experiments() for row in own.measure(arguments.share)])
        title, _, method = module.__doc__.partition("\n")
        command = f"`uv run python -m benchmarks.calibration {name}` writes this page"
        seconds = f"in {time.process_time() - started:,.0f} s of one core"
        page = f"# {title.rstrip('.')}\n\n{method.strip()}\n\n{command}, {seconds}.\n\n{table(results)}\n"
        print(page, flush=True)
        if arguments.share >= 1:
            PAGES.mkdir(exist_ok=True)
            (PAGES / f"{name}.md").write_text(page, "utf-8")


if __name__ == "__main__":
    main()
