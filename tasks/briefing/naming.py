"""Nodes as a reader knows them."""

import re
from collections.abc import Callable, Mapping

import pandas as pd


def readable_names(members: pd.DataFrame) -> dict[str, str]:
    """Each node's entity. Two nodes of one entity, a bank's shares and its CDS, add their source."""
    entities = members["entity"].astype(str)
    with_source = (
        entities + " (" + members.index.str.partition(".").get_level_values(0) + ")" if len(members) else entities
    )
    names = entities.where(~entities.duplicated(keep=False), with_source)
    return dict(names.where(~names.duplicated(keep=False), members.index).items())


def renamer(names: Mapping[str, str]) -> Callable[[str], str]:
    """Replaces each whole name in a text."""
    if not names:
        return str
    longest_first = sorted(names, key=len, reverse=True)
    pattern = re.compile(rf"(?<![\w.])({'|'.join(map(re.escape, longest_first))})(?!\w)")
    return lambda text: pattern.sub(lambda match: names[match[0]], text)
