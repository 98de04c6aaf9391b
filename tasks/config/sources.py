"""The options of a source."""

from typing import Annotated, Literal

from pydantic import Field

from .kinds import Kind
from .strict import Table


class SourceOptions(Table):
    kind: Kind
    path: str
    duplicates: Literal["error", "last"] = "error"
    stale_after: Annotated[int, Field(ge=0)] | None = None  # days; 0 for an archive that never updates
