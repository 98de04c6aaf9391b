"""The corrected total, pairwise measures and centralities, against R and NetworkX, in Python and in studies."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from spillnet.models import MeanVar, Network, NetworkPath, OptionError
from spillnet.models.core.centrality import betweenness
from spillnet.models.plotting.exhibits import study_exhibits
from spillnet.models.worlds.markets import World
from spillnet.tasks.warehouse.queries import run_query
from support import make_workspace
from support.peers import assert_matches, reference, volatilities
from support.studies import fitted


@pytest.mark.parametrize("lags", [1, 4])
def test_pairwise_measures_match_r(lags):
    expected = reference("pairwise")[f"var{lags}"]
    network = MeanVar(volatilities(), lags=lags).fit().network
    assert_matches(network.total_corrected, expected["ctci"])
    assert_matches(network.net_pairwise, expected["npdc"])
    assert_matches(network.npt, expected["npt"])
    assert_matches(network.pairwise_connectedness, expected["pci"])
    assert_matches(network.pairwise_influence, expected["influence"])


def test_rolling_pairwise_measures_match_r():
    expected = reference("pairwise")["rolling200"]
    path = MeanVar(volatilities()).rolling(window=200).in_sample.networks
    pair = path.pair(*path.names[:2])
    assert_matches(path.total_corrected, expected["ctci"])
    assert_matches(path.measure("npt"), expected["npt"])
    assert_matches(pair["connectedness"], expected["pci_first_pair"])
    assert_matches(pair["influence"].iloc[-1], expected["last"]["influence"][0][1])
    assert_matches(pair["net"].iloc[-1], expected["last"]["npdc"][1][0])
    with pytest.raises(OptionError, match="no node 'gold'"):
        path.pair("gold", path.names[0])


@pytest.mark.parametrize(("density", "weighted"), [(1, True), (0.3, True), (0.3, False), (0.08, False)])
def test_centralities_are_those_of_networkx(density, weighted):
    random = np.random.default_rng(0)
    for _ in range(10):
        matrix = (random.random((12, 12)) < density) * (random.normal(size=(12, 12)) if weighted else 1.0)
        found = Network(pd.DataFrame(matrix)).centralities
        to_senders = nx.from_numpy_array(np.abs(matrix) * (1 - np.eye(12)), create_using=nx.DiGraph)
        assert_matches(found["pagerank"], list(nx.pagerank(to_senders, tol=1e-12, max_iter=1000).values()))
        if nx.is_strongly_connected(to_senders):
            assert_matches(found["eigenvector"], list(nx.eigenvector_centrality_numpy(to_senders, "weight").values()))
        between = nx.betweenness_centrality(to_senders.reverse(), weight=lambda _, __, link: 1 / link["weight"])
        assert_matches(found["betweenness"], list(between.values()))


def test_the_source_of_a_chain_ranks_first_and_its_middle_lies_between():
    names = ["source", "middle", "end"]
    found = Network(pd.DataFrame(np.eye(3, k=-1), names, names)).centralities
    assert found["pagerank"].is_monotonic_decreasing and found["betweenness"].idxmax() == "middle"
    assert found["eigenvector"].isna().all()


def test_an_absent_node_counts_for_nothing():
    matrices = np.random.default_rng(1).random((2, 4, 4))
    matrices[1, 2] = np.nan
    matrices[1, :, 2] = np.nan
    path = NetworkPath(pd.RangeIndex(2), pd.Index(list("abcd")), matrices)
    without = path.at(1)
    assert path.total_corrected[1] == pytest.approx(1.5 * without.total)
    for name, expected in without.centralities.assign(npt=without.npt).items():
        assert_matches(path.measure(name).loc[1], expected.reindex(path.names))


def test_a_study_stores_them_and_the_query_gives_the_pairs(tmp_path):
    data = World(correlation=0.3).linked().simulate(130, 4, seed=0)
    data.iloc[:10, 3] = np.nan
    config = """
        [sources]
        m = { kind = "change", path = "m.csv" }
        [studies.mean]
        model = "var"
        series = ["m.*"]
        window = 100
        noise_floor = "none"
        uncertainty = false
        diagnostics = "none"
        """
    path = MeanVar(data.add_prefix("m.")).rolling(window=100).in_sample.networks
    with fitted(make_workspace(tmp_path, config, m=data)) as studies:
        results = studies["mean"]
        assert_matches(results.index("total_corrected"), path.total_corrected)
        for name in ("npt", "pagerank", "eigenvector", "betweenness"):
            stored = results.table("nodes", scope="rolling", layer="in_sample", measure=name)
            assert_matches(stored.pivot(index="date", columns="node", values="value"), path.measure(name))
        tables = [own.content for own in study_exhibits(results) if own.title.startswith("Centrality")]
        assert tables[0].index[0] == "m.S0"
        pairs = run_query(results._connection, "pairwise", {"date": str(path.dates[-5].date())}).to_pylist()
    assert len(pairs) == 6
    for pair in pairs:
        expected = path.pair(pair["source"], pair["target"]).iloc[-5][["net", "connectedness", "influence"]]
        assert_matches([pair[name] for name in expected.index], expected)


def test_what_rounding_leaves_of_a_zero_is_no_link():
    clean = np.diag([100.0, 95, 95, 100]) + np.diag([0, 5.0, 0], k=-1)
    exact, rounded = (Network(pd.DataFrame(clean + np.diag([left, 0, left], k=-1))) for left in (0, 1e-20))
    pd.testing.assert_frame_equal(rounded.centralities, exact.centralities)
    pd.testing.assert_frame_equal(rounded.pairwise_influence, exact.pairwise_influence)
    assert list(rounded.npt) == [0, 1, 0, 0]


def test_betweenness_ends_however_unequal_the_links():
    assert np.isfinite(betweenness(np.diag([1e-20, 5, 1e-20], k=-1))).all()
