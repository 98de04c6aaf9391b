"""Two studies side by side: who is compared with whom, and what is said of it."""

import numpy as np
import pytest

from spillnet.models.plotting.exhibits.comparison import figures
from spillnet.models.worlds.markets import WORLDS
from support import make_workspace
from support.studies import fitted, warnings_of

COUNTRIES = ["DE", "IT", "ES", "PT"]
QUICK = 'model = "var", horizon = 1, diagnostics = "none", noise_floor = "none", uncertainty = false, step = 5'
CONFIG = f"""
[sources]
cds = {{ kind = "change", path = "cds.csv", stale_after = 0 }}
bonds = {{ kind = "change", path = "bonds.csv", stale_after = 0 }}
debt = {{ kind = "factor", path = "debt.csv", stale_after = 0 }}

[nodes]
"bonds.DE" = {{ entity = "Germany" }}
"debt.italy" = {{ entity = "IT" }}

[studies]
cds = {{ {QUICK}, series = "cds.*", window = 30, error_window = 90 }}
bonds = {{ {QUICK}, series = "bonds.*", window = 30 }}
mixed = {{ model = "comparison", studies = ["cds", "bonds"], covariates = {{ bund = "bonds.DE" }}, measure = "from" }}
alike = {{ model = "comparison", studies = ["cds", "bonds"], covariates = {{ debt = "debt.*" }}, layer = "in_sample" }}
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    cds, bonds, debt = (WORLDS["correlated"].simulate(400, 4, seed).set_axis(COUNTRIES, axis=1) for seed in range(3))
    bonds.iloc[200:230, 3] = np.nan
    debt = debt.drop(columns="ES").rename(columns={"IT": "italy"})
    with fitted(make_workspace(tmp_path_factory.mktemp("pair"), CONFIG, cds=cds, bonds=bonds, debt=debt)) as studies:
        yield studies


def statistic(study, test):
    return study.table("diagnostics", layer="difference", test=test)["statistic"].item()


def test_one_series_serves_all_even_if_it_is_named_after_one(results):
    gaps = results["mixed"].table("nodes", layer="difference")
    assert set(gaps["node"]) == set(COUNTRIES)
    assert statistic(results["mixed"], "observations") == len(gaps)


def test_several_series_are_matched_by_name_or_entity_and_a_failure_is_named(results):
    assert set(results["alike"].table("estimates", parameter="fixed_effect")["node"]) == {"DE", "IT", "PT"}
    assert "leaves out ES" in warnings_of(results["alike"])


def test_means_are_over_the_entities_that_both_have_on_the_date(results):
    first, second, gap = (results["alike"].index(layer=layer) for layer in ("first", "second", "difference"))
    assert list(first - second) == pytest.approx(list(gap))
    day = "2015-11-04"
    sent = results["cds"].table("nodes", layer="in_sample", measure="to", date=day).set_index("node")["value"]
    assert first[day] == pytest.approx(sent.drop("cds.PT").mean())
    assert "One study lacks PT" in warnings_of(results["alike"])


def test_the_bandwidth_covers_the_error_window_where_that_is_compared(results):
    assert [statistic(results[name], "lags") for name in ("mixed", "alike")] == [90 / 5 - 1, 30 / 5 - 1]


def test_out_of_sample_against_in_sample_is_a_warning(results):
    assert "Only 'cds' is measured out of sample" in warnings_of(results["mixed"])
    assert "out of sample" not in warnings_of(results["alike"])


def test_captions_name_the_measure_and_cells_the_p_value(results):
    totals, by_entity, regressions, _ = figures(results["mixed"])
    assert totals.caption.startswith("Incoming") and by_entity.caption.startswith("Incoming")
    p_value = results["mixed"].table("diagnostics", layer="first", test="wald_term", note="bund")["p_value"].item()
    assert f"(p = {p_value:.2g})" in regressions.content.loc["bund", "cds"]


def test_lr_bar_finds_the_covariates_stationary(results):
    test = results["alike"].table("diagnostics", test="lr_bar")
    assert test["note"].item() == "rank at most 0" and test["p_value"].item() < 0.05
