"""The TVP-VAR's exhibits."""

from collections.abc import Iterator

import pandas as pd

from ...names import FEVD
from ..charts import Exhibit, lines
from ..figures import largest
from ..stored import Stored
from . import standard

_UNTESTED = "These paths are estimates, and are not tested. Only the latest date's top emitter is."


def figures(results: Stored) -> list[Exhibit]:
    return [*standard.figures(results), *_net(results), *_floors(results)]


def _net(results: Stored) -> Iterator[Exhibit]:
    net = results.table("nodes", layer=FEVD, measure="net").pivot(index="date", columns="node", values="value")
    if len(net):
        caption = "What a series sends, less what it receives."
        yield Exhibit("Net spillovers", lines(largest(net), "points", results.events), caption, _UNTESTED)


def _floors(results: Stored) -> Iterator[Exhibit]:
    nulls = {"Any link, same-day ones included": "total", "A link from one day to a later one": "lagged"}
    if len(results.index("lagged_p_value")):
        found = [
            [results.index(f"{name}_{part}").iloc[-1] for part in ("null_p95", "p_value")] for name in nulls.values()
        ]
        table = pd.DataFrame(found, pd.Index(list(nulls), name="Evidence of"), ["floor", "p-value"])
        caption = f"The latest total is {results.index().iloc[-1]:.1f}. Common news alone can pass the first floor."
        yield Exhibit("Is it more than noise?", table, caption)
