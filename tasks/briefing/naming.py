"""Nodes as a reader knows them."""

import re
from collections import Counter
from collections.abc import Callable, Mapping

import pandas as pd


def readable_names(members: pd.DataFrame) -> dict[str, str]:
    """Each node's entity. Two nodes of one entity, a bank's shares and its CDS, add their source."""
    entities = dict(zip(members.index.tolist(), members["entity"].tolist(), strict=True))
    nodes_of = Counter(entities.values())
    names = {
        node: entity if nodes_of[entity] == 1 else f"{entity} ({node.partition('.')[0]})"
        for node, entity in entities.items()
    }
    uses = Counter(names.values())
    return {node: name if uses[name] == 1 else node for node, name in names.items()}


def renamer(names: Mapping[str, str]) -> Callable[[str], str]:
    """Replaces each whole name in a text."""
    if not names:
        return str
    longest_first = sorted(names, key=len, reverse=True)
    pattern = re.compile(rf"(?<![\w.])({'|'.join(map(re.escape, longest_first))})(?!\w)")
    return lambda text: pattern.sub(lambda match: names[match[0]], text)
