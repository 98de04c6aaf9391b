"""Reads spillnet.toml and checks the parts that a command needs."""

import itertools
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ..errors import ConfigError
from ..text import suggestion
from .backslashes import misquoted_path
from .models import options_class
from .settings import Document
from .sources import SourceOptions
from .strict import parse
from .studies import StudyOptions, sources_named

_MOST_VARIANTS = 100


@dataclass(frozen=True)
class StudyEntry:
    name: str
    options: StudyOptions
    parent: str | None = None  # the study whose sweep this is a variant of


@dataclass(frozen=True)
class Config:
    path: Path
    document: Document
    sources: dict[str, SourceOptions]  # each after those it is derived from
    studies: list[StudyEntry]  # each after those it reads

    @property
    def folder(self) -> Path:
        """Relative paths start here."""
        return self.path.parent


def load_config(path: Path, studies: Sequence[str] | None = None) -> Config:
    """`studies` names those to check and keep, with their sources. None keeps all, and [] sources only."""
    document = read_document(path)
    entries: dict[str, StudyEntry] = {}
    for name in document.studies if studies is None else studies:
        _add_study(name, document, entries, ())
    _check_alerts(document)
    needed = _sources_for(list(entries.values()), document)
    sources: dict[str, SourceOptions] = {}
    for name in document.sources:
        if not studies or name in needed:
            _add_source(name, document, sources, ())
    return Config(path.resolve(), document, sources, list(entries.values()))


def read_document(path: Path) -> Document:
    if not path.is_file():
        raise ConfigError(f"There is no configuration at {path}. Run `spillnet init`, or pass --config FILE.")
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = content.decode(encoding)
        tables = tomllib.loads(text)
    except UnicodeDecodeError:
        raise ConfigError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        fix = misquoted_path(text, is_valid=False)
        raise ConfigError(f"{path} is not valid TOML: {error}. {fix or ''}".strip()) from None
    if fix := misquoted_path(text, is_valid=True):
        raise ConfigError(f"{path}: {fix}")
    return parse(Document, tables, "")


def _check_alerts(document: Document) -> None:
    """A misspelt name would give a rule that never fires."""
    for rule in document.alerts:
        for what, pattern, known in (
            ("study", rule.study, document.studies),
            ("source", rule.source, document.sources),
        ):
            if pattern != "*" and not any(
                fnmatchcase(name, pattern) or pattern.startswith(f"{name}[") for name in known
            ):
                raise ConfigError(f"alerts: there is no {what} '{pattern}'. {suggestion(pattern, known)}")


def _add_source(name: str, document: Document, sources: dict[str, SourceOptions], readers: tuple[str, ...]) -> None:
    if name in readers:
        raise ConfigError(f"sources.{name} is derived from itself. Put the second step in a source of its own.")
    if not name or set(name) & set(".*?["):
        raise ConfigError(f"sources: the name '{name}' may not be empty or hold . * ? or [. Rename it.")
    if name not in sources:
        options = parse(SourceOptions, document.sources[name], f"sources.{name}")
        for upstream in sorted(sources_of(options.derived, document, f"sources.{name}")):
            _add_source(upstream, document, sources, (*readers, name))
        sources[name] = options


def _add_study(name: str, document: Document, entries: dict[str, StudyEntry], readers: tuple[str, ...]) -> None:
    if name in readers:
        raise ConfigError(f"studies.{name} depends on itself, through {' → '.join(readers)}.")
    if name not in document.studies:
        where = f"studies.{readers[-1]}: " if readers else ""
        raise ConfigError(f"{where}There is no study '{name}'. {suggestion(name, document.studies)}")
    if name in entries:
        return
    given = dict(document.studies[name])
    sweep = given.pop("sweep", {})
    options = _study_options(name, given)
    for upstream in options.upstream():
        _add_study(upstream, document, entries, (*readers, name))
    entries[name] = StudyEntry(name, options)
    for changes in _variants(name, sweep):
        variant = _study_options(f"{name}.sweep", given | changes)
        if variant != options:
            label = f"{name}[{','.join(f'{key}={value}' for key, value in changes.items())}]"
            entries[label] = StudyEntry(label, variant, parent=name)


def _study_options(name: str, given: dict[str, Any]) -> StudyOptions:
    where = f"studies.{name}"
    return parse(options_class(given.get("model"), where), given, where)


def _variants(name: str, sweep: object) -> list[dict[str, Any]]:
    if not isinstance(sweep, dict) or not all(isinstance(values, list) and values for values in sweep.values()):
        raise ConfigError(f"studies.{name}.sweep should give options lists, like {{ window = [200, 250] }}.")
    combinations = list(itertools.islice(itertools.product(*sweep.values()), _MOST_VARIANTS + 1))
    if len(combinations) > _MOST_VARIANTS:
        raise ConfigError(f"studies.{name}.sweep has more than {_MOST_VARIANTS} variants. Shorten its lists.")
    return [dict(zip(sweep, values, strict=True)) for values in combinations if values]


def _sources_for(entries: list[StudyEntry], document: Document) -> set[str]:
    needed: set[str] = set()
    for entry in entries:
        needed |= sources_of(entry.options, document, f"studies.{entry.name}")
    return needed


def sources_of(options: object, document: Document, where: str) -> set[str]:
    found: set[str] = set()
    for pattern in sources_named(options):
        matches = {name for name in document.sources if fnmatchcase(name, pattern)}
        if not matches:
            raise ConfigError(f"{where}: there is no source '{pattern}'. {suggestion(pattern, document.sources)}")
        found |= matches
    return found
