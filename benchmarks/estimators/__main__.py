"""`uv run python -m benchmarks.estimators [MODULE...]` measures, and rewrites the tables in docs/estimators.md.

A module's docstring is its section: a title, then the worlds and the advice that follows from the table.
"""

import argparse
import importlib
import pkgutil
import warnings
from pathlib import Path

import pandas as pd

from spillnet.tasks.environment import configure

PAGE = Path(__file__).resolve().parents[2] / "docs" / "estimators.md"
MARK = "<!-- tables -->\n"
FOUND = [own.name for own in pkgutil.iter_modules([str(Path(__file__).parent)])]
MODULES = [name for name in FOUND if name not in ("__main__", "contests")]


def table(results: list[dict]) -> str:
    lines = [
        "| World | Series × rows | Estimator | Error | AUC | Precision | Time, ms | Runs |",
        "| --- | --- | --- | ---: | ---: | ---: | ---: | ---: |",
    ]
    for row in results:
        formats = {"error": ".1f", "auc": ".2f", "precision": ".2f"}
        scores = ["" if pd.isna(row[key]) else format(row[key], shown) for key, shown in formats.items()]
        size = "{} × {}".format(*row["size"])
        cells = [row["world"], size, row["estimator"], *scores, f"{1000 * row['seconds']:,.1f}", str(row["runs"])]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def rewrite(title: str, section: str) -> None:
    introduction, _, tables = PAGE.read_text("utf-8").partition(MARK)
    sections = dict(own.split("\n", 1) for own in tables.split("\n## ")[1:]) | {title: section}
    PAGE.write_text(introduction + MARK + "".join(f"\n## {own}\n{sections[own]}" for own in sorted(sections)), "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modules", nargs="*", metavar="MODULE", help=f"any of {', '.join(MODULES)}; all by default")
    parser.add_argument("--share", type=float, default=1.0, help="the share of the runs; below 1, no page is written")
    arguments = parser.parse_args()
    configure()
    warnings.simplefilter("ignore")
    for name in arguments.modules or MODULES:
        module = importlib.import_module(f"{__package__}.{name}")
        results = [row for contest in module.contests() for row in contest.measure(arguments.share)]
        title, _, method = module.__doc__.partition("\n")
        section = f"\n{method.strip()}\n\n{table(results)}\n"
        print(title, section, sep="\n", flush=True)
        if arguments.share >= 1:
            rewrite(title.rstrip("."), section)


if __name__ == "__main__":
    main()
