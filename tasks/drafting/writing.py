"""Reads the files, and writes the spillnet.toml that fits them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...models.core.gaps import looks_like_a_level
from ..config.models import options_class
from ..config.strict import parse
from ..errors import ConfigError, SourceError
from ..ingest.inspecting import Inspection, inspect_file, source_name
from ..text import as_toml, listing, toml_table
from ..workspace import Workspace
from .choices import Choices, choose_study

_NETWORK_KINDS = ("cds", "spread", "yield", "price", "return", "change")
_SHOWN = 60  # characters of a value
_HEAD = "# Written by `spillnet fit`. Edit it and run `spillnet refresh`, or `spillnet schedule` to refresh it daily."
_TAIL = """# Alerts show in `spillnet status` and the report.
[[alerts]]
when = "above_percentile"
percentile = 95

[[alerts]]
when = "failed_run"
"""


@dataclass(frozen=True)
class Draft:
    text: str
    lines: list[str]  # each choice, with its reason

    def save(self, workspace: Workspace) -> None:
        workspace.root.mkdir(parents=True, exist_ok=True)
        try:
            with workspace.config.open("x", encoding="utf-8") as file:
                file.write(self.text)
        except FileExistsError:
            if workspace.config.read_bytes().decode("utf-8", "replace").splitlines() != self.text.splitlines():
                raise ConfigError(
                    f"{workspace.config} already exists, and has not been changed. Run `spillnet refresh` to use it, "
                    "or choose another folder with -w."
                ) from None


def draft(
    workspace: Workspace, files: Sequence[Path], kinds: Sequence[str], model: str | None, given: dict[str, Any]
) -> Draft:
    """`kinds` has none, one for all the files, or one for each. `given` are reading options for them all."""
    if len(kinds) not in (0, 1, len(files)):
        raise ConfigError(f"Give --kind once for all {len(files)} files, or once for each in order.")
    sources: dict[str, Inspection] = {}
    tables, lines = [], []
    for position, file in enumerate(files):
        found = _inspected(file, given | ({"kind": kinds[position % len(kinds)]} if kinds else {}), workspace)
        name = source_name(file)
        name += f"_{position + 1}" if name in sources else ""
        sources[name] = found
        tables.append(toml_table(f"sources.{name}", found.options, {"kind": str(found.guess or "")}))
        lines += [
            f"{file.name}: {found.facts['layout']}; {len(found.series):,} series",
            f"  kind: {found.facts['kind']}",
        ]
        lines += [f"  {note}" for note in found.notes]
    choices = _study_of(sources, model)
    name = choices.keys["model"]
    parse(options_class(name, "--model"), choices.keys, f"--model {name}")
    lines += [f"{key} = {_brief(as_toml(value))}: {choices.reasons[key]}" for key, value in choices.keys.items()]
    notes = "".join(f"# {' '.join(note.split())}\n" for note in choices.notes)
    study = notes + toml_table(f"studies.{_of_kind(sources, _NETWORK_KINDS)[0]}", choices.keys, choices.reasons)
    return Draft("\n\n".join([_HEAD, *tables, study, _TAIL]), [*lines, *choices.notes])


def _inspected(file: Path, given: dict[str, Any], workspace: Workspace) -> Inspection:
    found = inspect_file(file, given, workspace.root)
    if found.guess and found.guess.sureness == "unsure":
        raise ConfigError(
            f"It is not clear what {file.name} holds: perhaps {found.guess}. "
            f"Say which with --kind: {listing((*_NETWORK_KINDS, 'factor'), 9)}."
        )
    if found.problems:
        raise SourceError(
            f"{file.name} cannot be used as it is. {' '.join(found.problems)} Pass an option as --set KEY=VALUE."
        )
    return found


def _of_kind(sources: dict[str, Inspection], kinds: Sequence[str]) -> list[str]:
    return [name for name, found in sources.items() if found.options["kind"] in kinds]


def _study_of(sources: dict[str, Inspection], model: str | None) -> Choices:
    frames = {name: _wide(name, sources[name]) for name in _of_kind(sources, _NETWORK_KINDS)}
    if not frames:
        raise ConfigError(
            f"No file holds series for a network. If one does, say so with --kind: {listing(_NETWORK_KINDS, 9)}."
        )
    kinds = {series: sources[name].options["kind"] for name, frame in frames.items() for series in frame}
    choices = choose_study(pd.concat(frames.values(), axis=1, sort=True), kinds, model)
    keys = options_class(choices.keys["model"], "--model").model_fields
    unused = [name for name in sources if name not in frames]
    if "factors" in keys and (factors := _of_kind(sources, ["factor"])):
        columns = pd.concat([_wide(name, sources[name]) for name in factors], axis=1, sort=True)
        levels = [name for name in columns if looks_like_a_level(columns[name].dropna().to_numpy())]
        groups = {"diff": levels, "none": [name for name in columns if name not in levels]}
        chosen = [{"series": names, "transform": transform} for transform, names in groups.items() if names]
        choices.choose(
            "factors", chosen, "common moves are taken out first, and factors that are levels are differenced"
        )
        unused = [name for name in unused if name not in factors]
    if "claims" in keys and (claims := _of_kind(sources, ["claims"])):
        choices.choose("claims", claims[0], "the file of claims")
        unused.remove(claims[0])
    if unused:
        choices.notes.append(f"Loaded, and not used by this study: {listing(unused)}.")
    return choices


def _wide(name: str, found: Inspection) -> pd.DataFrame:
    table = found.cells.pivot(index="date", columns="name", values="value")
    return table.set_axis([f"{name}.{column}" for column in table.columns], axis=1)


def _brief(text: str) -> str:
    return text if len(text) <= _SHOWN else f"{text[: _SHOWN - 3]}..."
