"""A study's exhibits as files for a paper, each with a caption that says what it was made from."""

import re
from pathlib import Path

import pandas as pd

from ...models.plotting.appendix import appendix
from ...models.plotting.charts import Exhibit
from ..briefing.exhibits import exhibits_from, readable_table
from ..briefing.naming import readable_names, renamer
from ..config.models import options_class
from ..text import as_toml
from ..version import release
from ..warehouse.database import Connection, records
from ..warehouse.reading import HeldResults, StudyResults
from . import latex
from .describing import series_of
from .drawing import save_figure

_ALWAYS_STATED = ("window", "lags", "horizon")


def write_exhibits(connection: Connection, results: StudyResults, form: str, folder: Path) -> None:
    """`latex` writes tables, PDF figures and main.tex. The other formats write figures and captions.txt."""
    folder.mkdir(parents=True, exist_ok=True)
    names = readable_names(results.members)
    rename, source = renamer(names), _provenance(connection, results)
    captions = {}
    for number, exhibit in enumerate(exported_exhibits(connection, results), 1):
        stem = f"{number:02}-" + re.sub(r"[^a-z0-9]+", "-", rename(exhibit.title).lower())[:48].strip("-")
        caption = rename(" ".join(filter(None, [f"{exhibit.title}.", exhibit.caption, exhibit.note, source])))
        if isinstance(exhibit.content, pd.DataFrame):
            text = latex.table_of(readable_table(exhibit.content, names), caption)
        else:
            if sliders := exhibit.content.layout.sliders:
                caption += f" The figure shows {sliders[0].steps[-1].label}."
            picture = f"{stem}.{'pdf' if form == 'latex' else form}"
            save_figure(exhibit.content, folder / picture, rename, wide=exhibit.wide)
            text = latex.figure_of(picture, caption)
            captions[picture] = caption
        if form == "latex":
            (folder / f"{stem}.tex").write_text(text, "utf-8")
            captions[f"{stem}.tex"] = caption
    if form == "latex":
        (folder / "main.tex").write_text(
            latex.document_of([name for name in captions if name.endswith(".tex")]), "utf-8"
        )
    else:
        (folder / "captions.txt").write_text("".join(f"{name}\n{text}\n\n" for name, text in captions.items()), "utf-8")


def exported_exhibits(connection: Connection, results: StudyResults) -> list[Exhibit]:
    """The report's, and then those that it leaves out."""
    results = HeldResults(connection, results.name)
    lesser = appendix(results, series_of(connection, results))
    return [*exhibits_from(connection, results), *_link_table(results), *lesser]


def _link_table(results: StudyResults) -> list[Exhibit]:
    """The table that papers print, which the report shows as a picture."""
    scope = min(results.distinct("edges", "scope", layer=results.headline.node_layer), default=None)
    matrix = results.matrix(scope=scope).rename_axis(index=None, columns=None) if scope else pd.DataFrame()
    if not 1 < len(matrix) <= 40:
        return []
    between = matrix.where(matrix.index.to_numpy()[:, None] != matrix.columns.to_numpy(), 0)
    table = pd.concat([matrix, between.sum(axis=1).rename("From")], axis=1)
    margins = pd.DataFrame({"To": between.sum(), "Net": between.sum() - between.sum(axis=1)}).T
    days = results.distinct("edges", "date", scope=scope, layer=results.headline.node_layer)
    title = (
        "The links in the full sample" if scope == "full" and len(days) == 1 else f"The links on {days[-1]:%Y-%m-%d}"
    )
    return [Exhibit(title, pd.concat([table, margins]), "The row receives and the column sends.")]


def _provenance(connection: Connection, results: StudyResults) -> str:
    """The sample, the options that are not defaults, and the data's vintage."""
    query = """
        select min(left_behind) + 1 as first,
            (select max(date) from indices where study = $1) as last,
            (select min(first_date) from series join members on series = node where study = $1) as earliest,
            (select finished_at::date from runs join studies using (run_id) where studies.study = $1) as fitted,
            (select data_hash from store.studies where study = $1) as data_hash
        from store.windows where study = $1"""
    (run,) = records(connection, query, results.name)
    options, fields = results.options, options_class(results.model, "model").model_fields
    stated = [
        f"{key} = {as_toml(value)}"
        for key, value in options.items()
        if key in fields and key not in ("model", "start", "end") and _is_plain(value)
        if value != fields[key].default or key in _ALWAYS_STATED
    ]
    first = options.get("start") or run["first"] or run["earliest"]
    sample = f"{len(results.members)} series, {first} to {run['last']}" if first else f"to {run['last']}"
    factors = [name for selection in options.get("factors") or [] for name in selection["series"]]
    stated += [f"factors {', '.join(factors)}"] if factors else []
    vintage = f"Data as held on {run['fitted']} (hash {run['data_hash']}); spillnet {release()}."
    return f"Sample: {sample}. Model: {', '.join([results.model, *stated])}. {vintage}"


def _is_plain(value: object) -> bool:
    parts = value if isinstance(value, list) else [value]
    return bool(parts) and len(parts) < 10 and all(isinstance(part, str | int | float) for part in parts)
