"""Who each node is: its entity, group, country and size."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import pandas as pd

from ...models.core.identity import in_group_of_banks, in_group_of_sovereigns
from ..config.settings import NodeOptions
from ..config.studies import EntityColumns
from ..errors import ConfigError
from ..text import suggestion

# `group` is a reserved word in SQL, so the stored column is `sector`.
_COLUMNS = {"entity": "entity", "group": "sector", "country": "country", "size": "size"}


def describe_members(
    nodes: Sequence[str],
    overrides: Mapping[str, NodeOptions],
    columns: EntityColumns | None,
    entities: pd.DataFrame | None,
) -> pd.DataFrame:
    """A node's entity is its column name and, among several sources, its group is its source, unless told."""
    sources, names = zip(*(node.split(".", 1) for node in nodes), strict=True)
    members = pd.DataFrame(None, index=pd.Index(nodes, name="node"), columns=list(_COLUMNS.values()), dtype=object)
    members["entity"] = pd.Series(names, index=members.index, dtype=object)
    if len(set(sources)) > 1:
        members["sector"] = pd.Series(sources, index=members.index, dtype=object)
    if columns is not None and entities is not None:
        keys = [node if node in entities.index else name for node, name in zip(nodes, names, strict=True)]
        for option, column in _COLUMNS.items():
            values = _attribute(entities, columns, option)
            if values is not None:
                found = values.reindex(keys).set_axis(members.index).dropna()
                members.loc[found.index, column] = found.astype(object)
    for pattern, given in overrides.items():
        matched = [node for node in nodes if node == pattern or fnmatchcase(node, pattern)]
        for option, value in given.model_dump(exclude_none=True).items():
            members.loc[matched, _COLUMNS[option]] = value
    _give_countries(members, pd.Series(names, index=members.index))
    return members.astype({"entity": "str", "sector": "str", "country": "str", "size": float})


def _give_countries(members: pd.DataFrame, columns: pd.Series) -> None:
    """A node belongs to the country that it is named after, if another does, or they are its sovereign and banks."""
    sovereigns = in_group_of_sovereigns(members)
    for names in (members["entity"], columns):
        shared = names[sovereigns & members["country"].isna() & names.isin(names[in_group_of_banks(members)])]
        named = members["country"].isna() & names.isin([*members["country"].dropna(), *shared])
        members.loc[named, "country"] = names[named].astype(object)


def _attribute(entities: pd.DataFrame, columns: EntityColumns, option: str) -> pd.Series | None:
    attribute = getattr(columns, option) or (option if option in entities else None)
    if attribute is None:
        return None
    if attribute not in entities:
        raise ConfigError(
            f"The source '{columns.source}' has no column '{attribute}'. {suggestion(attribute, entities)}"
        )
    values = entities[attribute].dropna()
    if option != "size":
        return values
    sizes = pd.to_numeric(values, errors="coerce")
    if sizes.isna().any():
        entity = sizes.index[sizes.isna()][0]
        raise ConfigError(f"The size of {entity} in '{columns.source}' is '{values[entity]}', which is not a number.")
    return sizes
