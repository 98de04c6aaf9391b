"""Who is who, and which way is a loss."""

import pandas as pd
import pytest

from spillnet.models import OptionError
from spillnet.models.core.identity import banks_of_sovereigns, match
from spillnet.models.core.losses import adverse_quantile, oriented
from spillnet.tasks.config.settings import NodeOptions
from spillnet.tasks.panels.members import describe_members


def members(nodes, **overrides):
    given = {name.replace("_", "."): NodeOptions(**options) for name, options in overrides.items()}
    return describe_members(nodes, given, None, None)


@pytest.mark.parametrize(
    ("nodes", "overrides", "expected"),
    [
        (
            ["sectors.IT", "sovereigns.IT", "banks.UNIC"],
            {"sectors_IT": {"group": "banks"}, "banks_UNIC": {"country": "IT"}},
            (1, [0, 2]),
        ),
        (["sectors.IT", "sovereigns.IT"], {"sectors_IT": {"group": "banks"}}, (1, [0])),
        (["sectors.IT", "cds.IT"], {"sectors_IT": {"group": "banks", "country": "IT"}}, (1, [0])),
        (["banks.UNIC", "cds.IT"], {"banks_UNIC": {"country": "IT"}}, (1, [0])),
        (["banks.UNIC", "cds.IT"], {"banks_UNIC": {"country": "IT"}, "cds_IT": {"entity": "Italy"}}, (1, [0])),
        (["banks.UNIC", "sectors.IT"], {"banks_UNIC": {"country": "IT"}, "sectors_IT": {"group": "Banks"}}, None),
        (["sovereigns.IT", "bonds.IT"], {}, None),
        (["bonds.IT", "sovereigns.IT", "banks.UNIC"], {"banks_UNIC": {"country": "IT"}}, (1, [2])),
    ],
)
def test_which_node_is_the_sovereign(nodes, overrides, expected):
    assert banks_of_sovereigns(members(nodes, **overrides)).get("IT") == expected


def test_a_series_is_matched_by_column_then_entity_and_a_failure_is_reported():
    bonds = members(
        ["bonds.DE", "bonds.BTP", "bonds.fr", "bonds.XX"], bonds_DE={"entity": "Germany"}, bonds_BTP={"entity": "IT"}
    )
    matches = match(bonds, ["IT", "DE", "FR"])
    assert matches.found == {"bonds.DE": "DE", "bonds.BTP": "IT", "bonds.fr": "FR"}
    assert "no rating for bonds.XX" in matches.notes("rating")[0]
    assert match(bonds, {"cds.BUND": "Germany", "cds.IT": "Italy"}).found == {
        "bonds.DE": "cds.BUND",
        "bonds.BTP": "cds.IT",
    }
    with pytest.raises(OptionError, match=r"Both a\.DE and b\.DE match bonds\.DE"):
        match(bonds, {"a.DE": "DE", "b.DE": "DE"})


def test_mixed_kinds_are_turned_to_one_tail():
    data = pd.DataFrame({"cds": [1.0], "share": [2.0], "other": [3.0]})
    mixed = oriented(data, {"cds": "cds", "share": "price"}, usual="upper")
    assert list(mixed.data.iloc[0]) == [1, -2, 3] and mixed.tail == "upper" and "share" in mixed.notes[0]
    alike = oriented(data, "return", usual="upper")
    assert alike.data.equals(data) and adverse_quantile([0.05, 0.5, 0.9], alike.tail) == 0.05
    with pytest.raises(OptionError, match="not 'down'"):
        oriented(data, "down", usual="upper")
