"""The public surface of the installed spillnet, as plain data. It runs under released commits too."""

import dataclasses
import enum
import functools
import importlib
import inspect
import json
import re
import sys
import typing
from pathlib import Path

import duckdb
import pydantic
import typer

PACKAGES = ("spillnet.models", "spillnet.tasks", "spillnet.flows")
REQUIRED = "<required>"


def describe_surface(snapshot, docs, released=()):
    """One entry per promise. `snapshot` is a workspace's published database, and `docs` the manual's folder.

    What a `released` surface imports is looked for too, though today's manual may no longer show it.
    """
    return {**_python(docs, released), **_commands(), **_configuration(), **_views(snapshot)}


def broken_promises(released, today):
    return [f"{name}: was {promise}, is {today.get(name, 'gone')}" for name, promise in released.items()
            if name not in today or not _keeps(name, promise, today[name])] + _new_demands(released, today)  # fmt: skip


def _keeps(name, promise, now):
    if name.startswith("view "):
        return now[: len(promise)] == promise
    if isinstance(promise, dict) and isinstance(now, dict):
        return all(_keeps_part(part, value, now.get(part)) for part, value in promise.items())
    return promise == now


def _keeps_part(part, promised, now):
    if part in ("choices", "flags"):
        return set(promised) <= set(now or ())
    return promised == now or (part == "default" and promised == REQUIRED)


def _new_demands(released, today):
    """A new argument, flag or key of something released must be optional."""
    owners = {name.rsplit(" ", 1)[0] for name in released}
    added = {name: now for name, now in today.items() if name not in released and isinstance(now, dict)}
    required = [name for name, now in added.items() if now.get("default") == REQUIRED]
    return [f"{name}: is new and required" for name in required if name.rsplit(" ", 1)[0] in owners]


def _python(docs, released):
    names = [(package, name) for package in PACKAGES for name in importlib.import_module(package).__all__]
    for page in Path(docs).rglob("*.md"):
        if page.name != "architecture.md":  # the adapter seam is private
            for module, shown in re.findall(r"(?m)^from (spillnet[\w.]*) import ([\w, ]+)$", page.read_text("utf-8")):
                names += [(module, name.strip()) for name in shown.split(",")]
    for promise, kind in dict(released).items():
        if promise.startswith("python spillnet.") and kind in ("class", "function"):
            names.append(tuple(promise.removeprefix("python ").rsplit(".", 1)))
    found = {}
    for module, name in names:
        found |= _described(f"{module}.{name}", getattr(importlib.import_module(module), name))
    for module, name in _returned_types():
        found |= _members(f"returned.{name}", getattr(importlib.import_module(module), name))
    return found


def _returned_types():
    """Types that users are handed, though they never import them."""
    return [("spillnet.tasks.warehouse.reading", "StudyResults"), ("spillnet.tasks.outcomes", "Outcome")]


def _described(name, thing):
    if not callable(thing):
        return {f"python {name}": "constant"}
    if not inspect.isclass(thing):
        return {f"python {name}": "function"} | _arguments(name, thing)
    if issubclass(thing, BaseException):
        return {f"python {name} is a {base.__name__}": "error" for base in thing.__mro__}
    return {f"python {name}": "class"} | _arguments(name, thing) | _members(name, thing)


def _members(name, cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    found = {f"python {name}.{field}": "attribute" for field in fields if not field.startswith("_")}
    for member in dir(cls):
        value = inspect.getattr_static(cls, member)
        if member.startswith("_") or member in fields:
            continue
        if isinstance(value, property | functools.cached_property) or not callable(getattr(cls, member)):
            found[f"python {name}.{member}"] = "attribute"
        else:
            found[f"python {name}.{member}"] = "method"
            found |= _arguments(f"{name}.{member}", getattr(cls, member))
    return found


def _arguments(name, function):
    found = {}
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if not argument.name.startswith("_"):
            described = {"default": REQUIRED if argument.default is argument.empty else repr(argument.default)}
            if argument.kind is not argument.KEYWORD_ONLY:
                described["position"] = position
            found[f"argument {name} {argument.name}"] = described
    return found


def _commands():
    from spillnet.cli.app import app

    root, found = typer.main.get_command(app), {}
    for name, command in {"spillnet": root, **root.commands}.items():
        found[f"command {name}"] = "command"
        for flag in command.params:
            kinds = _parts(flag.type_descriptor.annotation)
            found[f"flag {name} {flag.opts[0]}"] = {
                "flags": sorted(flag.opts),
                "default": REQUIRED if flag.required else str(flag.default),
                "choices": [choice.value for kind in kinds if isinstance(kind, enum.EnumType) for choice in kind],
            }
    return found


def _configuration():
    from spillnet.tasks.config.settings import Document
    from spillnet.tasks.config.sources import SourceOptions
    from spillnet.tasks.estimation.registry import model_names, study_class

    tables = {"file": Document, "sources": SourceOptions}
    tables |= {f"studies.{model}": study_class(model).Options for model in model_names()}
    return {name: key for place, table in tables.items() for name, key in _keys(place, table).items()}


def _keys(place, table):
    found = {}
    for name, field in table.model_fields.items():
        parts = list(_parts(field.annotation))
        default = REQUIRED if field.is_required() else field.get_default(call_default_factory=True)
        found[f"key {place} {field.alias or name}"] = {
            "default": "table" if isinstance(default, pydantic.BaseModel) else json.loads(json.dumps(default)),
            "choices": sorted(repr(part) for part in parts if isinstance(part, str | int)),
        }
        for part in parts:
            if inspect.isclass(part) and issubclass(part, pydantic.BaseModel):
                found |= _keys(f"{place}.{name}", part)
    return found


def _parts(annotation):
    yield annotation
    for part in typing.get_args(annotation):
        yield from _parts(part)


def _views(snapshot):
    query = """
        select table_name, list(column_name || ' ' || data_type order by column_index) from duckdb_columns()
        where schema_name = 'main' and not internal group by all"""
    with duckdb.connect(str(Path(snapshot).resolve()), read_only=True) as connection:
        return {f"view {view}": columns for view, columns in connection.execute(query).fetchall()}


if __name__ == "__main__":
    entries = sorted(describe_surface(*sys.argv[1:]).items())
    print("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(promise)}" for name, promise in entries) + "\n}")
