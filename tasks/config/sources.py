"""The options of a source."""

from .kinds import Kind
from .strict import Table


class SourceOptions(Table):
    kind: Kind
    path: str
