"""A study's own series, read again from the warehouse for the tables that describe them."""

from ...models.plotting.appendix.series import Series
from ..config.kinds import FLOWS
from ..config.models import options_class
from ..config.studies import PanelOptions
from ..panels.inputs import Inputs
from ..warehouse.database import Connection, scalar
from ..warehouse.reading import StudyResults

_DESCRIBED = ("series", "factors", "bonds", "bond_cds", "bond_yields")


def series_of(connection: Connection, results: StudyResults) -> dict[str, Series]:
    """By the option that names them, up to the last date fitted."""
    kind = options_class(results.model)
    if not issubclass(kind, PanelOptions):
        return {}
    given = {key: value for key, value in results.options.items() if value is not None}
    options = kind.model_validate(given, strict=False)
    last = scalar(connection, "select max(date) from indices where study = ?", results.name)
    inputs = Inputs(connection, options.end or last, {}, last)
    own = inputs.panel(options)
    described = {}
    for name in _DESCRIBED:
        if selections := getattr(options, name, []):
            panel = own if name == "series" else inputs.beside(own, selections)
            untransformed = [selection.model_copy(update={"transform": None}) for selection in selections]
            levels = inputs.beside(own, untransformed, "none").values
            described[name] = Series(panel.values, levels[[key for key in levels if panel.kinds[key] not in FLOWS]])
    return described
