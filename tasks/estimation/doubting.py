"""Records which of a study's results rest on suspect values, and what the study is waiting for."""

import datetime as dt

import pandas as pd

from ...models.core.errors import InputError
from ..config.kinds import FLOWS
from ..config.loading import Config
from ..errors import SpillnetError
from ..panels.inputs import Inputs
from ..text import digest
from ..warehouse.database import Connection, insert, scalar, transaction
from ..warehouse.reviewing import WAITING
from ..warehouse.settings import save_setting, setting
from .planning import Plan

_ABOUT = ["series", "first_date", "last_date", "kind", "note", "exclude_line"]


def record_doubts(connection: Connection, config: Config, plan: Plan, as_of: dt.date | None) -> None:
    """Apart from the results, because tomorrow's quote can make today's suspect and changes no result."""
    save_setting(connection, WAITING, setting(connection, WAITING, {}) | {plan.name: plan.waiting})
    spans = _inherited(connection, plan) if plan.entry.options.upstream() else _spans(connection, plan)
    latest = plan.fingerprints[max(plan.fingerprints)] if plan.fingerprints else plan.data_hash
    signature = digest(plan.config_hash, latest, spans.to_csv())
    if signature == scalar(connection, "select max(signature) from store.suspect_spans where study = ?", plan.name):
        return
    spans["index_without"] = float("nan")
    # Without a frozen stretch its series would leave the network, and the index would be of another network.
    removable = spans[spans.pop("is_in_latest") & (spans["kind"] != "frozen feed")]
    if len(removable):
        spans.loc[removable.index, "index_without"] = _index_without(connection, config, plan, removable, as_of)
    with transaction(connection):
        connection.execute("delete from store.suspect_spans where study = ?", [plan.name])
        insert(connection, "suspect_spans", spans.assign(study=plan.name, signature=signature))


def _spans(connection: Connection, plan: Plan) -> pd.DataFrame:
    query = """
        select suspects.* exclude (source), sources.kind in (select unnest(?::varchar[])) as is_flow
        from store.suspects as suspects join store.sources as sources using (source)
        where series in (select unnest(?::varchar[]))
        order by first_date, series"""
    suspects = connection.execute(query, [list(FLOWS), sorted(plan.series_read)]).df()
    reach = plan.study.reach()
    windows = reach[reach.index.notna()]
    last = scalar(connection, "select max(date) from store.indices where study = ? and scope = 'full'", plan.name)
    rows = []
    for suspect in suspects.itertuples():
        # A level is also the start of the next day's change.
        until = suspect.last_date - pd.Timedelta(days=int(suspect.is_flow))
        if reach.min() <= until and suspect.first_date <= max(
            pd.Timestamp(last or dt.date.min), *windows.index[-1:], reach.min()
        ):
            held = windows.index[(windows.index >= suspect.first_date) & (windows <= until)]
            is_in_latest = windows.empty or windows.index[-1] in held
            about = {column: getattr(suspect, column) for column in _ABOUT}
            rows.append(about | {"first_window": held.min(), "last_window": held.max(), "is_in_latest": is_in_latest})
    return pd.DataFrame(rows, columns=[*_ABOUT, "first_window", "last_window", "is_in_latest"]).astype(
        {"is_in_latest": bool}
    )


def _inherited(connection: Connection, plan: Plan) -> pd.DataFrame:
    query = f"""
        select {", ".join(_ABOUT)}, min(first_window) as first_window, max(last_window) as last_window,
            false as is_in_latest
        from store.suspect_spans where study in (select unnest(?::varchar[]))
        group by all order by all"""
    return connection.execute(query, [plan.entry.options.upstream()]).df()


def _index_without(
    connection: Connection, config: Config, plan: Plan, suspects: pd.DataFrame, as_of: dt.date | None
) -> float:
    without = list(suspects[["series", "first_date", "last_date"]].itertuples(index=False, name=None))
    inputs = Inputs(connection, plan.end, config.document.nodes, as_of or dt.date.today(), without)
    try:
        index = type(plan.study)(plan.entry.options, inputs).latest_headline()
    except (InputError, SpillnetError):  # too little is left to fit
        index = None
    return float("nan") if index is None else index
