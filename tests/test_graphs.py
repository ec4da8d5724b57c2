import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rfbdesign as rfb
from rfbdesign.graphs import graph_laplacian

PATH = [[1, -1, 0], [-1, 2, -1], [0, -1, 1]]
CENTRE_LAST = [[1, 0, -1], [0, 1, -1], [-1, -1, 2]]


def weighted(*edges):
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(edges)
    return graph


def by_networkx(graph):
    return nx.laplacian_matrix(graph, range(len(graph))).toarray()


@pytest.mark.parametrize("n", [2, 3, 8])
def test_complete(n):
    np.testing.assert_array_equal(graph_laplacian("complete", n), by_networkx(nx.complete_graph(n)))


@pytest.mark.parametrize(
    ("edges", "expected"),
    [
        ([(0, 2), (2, 1)], CENTRE_LAST),
        ([(10, 9), (10, -4)], CENTRE_LAST),
        ([("z", "a"), ("z", "b")], CENTRE_LAST),
        ([("2", "10"), ("2", "1")], CENTRE_LAST),
        ([((1, 0), (0, 1)), ((1, 0), (0, 0))], CENTRE_LAST),
        ([(7, "hub"), ("hub", 0)], PATH),
    ],
    ids=["indices", "integers", "words", "digits as text", "pairs", "not comparable"],
)
def test_rows_follow_sorted_labels_or_else_insertion(edges, expected):
    np.testing.assert_array_equal(graph_laplacian(nx.Graph(edges)), expected)


def test_parallel_edges_add_and_self_loops_do_not_count():
    graph = weighted((0, 1, 2), (1, 0, 0.5), (1, 1, 1e30), (0, 2, 0))
    graph.add_edge(1, 2)
    expected = [[2.5, -2.5, 0], [-2.5, 3.5, -1], [0, -1, 1]]
    np.testing.assert_array_equal(graph_laplacian(graph), expected)


@given(st.integers(2, 12), st.integers(0, 999))
def test_a_graph_and_its_matrix_agree_with_networkx(n, seed):
    rng = np.random.default_rng(seed)
    edges = [*nx.random_labeled_tree(n, seed=seed).edges, *rng.integers(n, size=(n, 2))]
    graph = weighted(*((u, v, rng.lognormal()) for u, v in rng.permutation(edges)))
    sparse = nx.laplacian_matrix(graph, range(n))
    for form in (graph, sparse, sparse.toarray().tolist(), sparse.toarray().astype(np.float32)):
        laplacian = graph_laplacian(form, n)
        np.testing.assert_allclose(laplacian, sparse.toarray(), rtol=1e-6)
        np.testing.assert_allclose(laplacian.sum(axis=1), 0, atol=1e-13)


def test_watts_strogatz_takes_its_options():
    drawn = graph_laplacian("watts-strogatz", 12, degree=6, rewiring=0.5, seed=3)
    expected = nx.connected_watts_strogatz_graph(12, 6, 0.5, seed=3)
    np.testing.assert_array_equal(drawn, by_networkx(expected))
    ring = graph_laplacian("watts-strogatz", 12, degree=2, rewiring=0)
    np.testing.assert_array_equal(ring, by_networkx(nx.cycle_graph(12)))


@pytest.mark.parametrize(("n", "degree"), [(2, 1), (3, 2), (4, 2), (5, 4), (30, 4)])
def test_watts_strogatz_has_a_default_for_every_n(n, degree):
    laplacian = graph_laplacian("watts-strogatz", n)
    assert np.trace(laplacian) == n * degree
    assert np.linalg.matrix_rank(laplacian) == n - 1
    np.testing.assert_array_equal(laplacian, graph_laplacian("watts-strogatz", n))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 3}, "even degree from 2 to 4"),  # networkx would round it down
        ({"degree": 6}, "even degree from 2 to 4"),  # networkx would make it complete
        ({"degree": 0}, "even degree from 2 to 4"),
        ({"degree": 2.0}, "degree must be an integer"),
        ({"rewiring": 1.5}, "rewiring must be a probability"),
        ({"rewiring": np.nan}, "rewiring must be a probability"),
        ({"rewiring": "half"}, "rewiring must be a probability"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_watts_strogatz_options(options, message):
    with pytest.raises(rfb.InputError, match=message):
        graph_laplacian("watts-strogatz", 6, **options)


def test_watts_strogatz_that_stays_disconnected(monkeypatch):
    monkeypatch.setattr(
        nx.generators.random_graphs, "watts_strogatz_graph", lambda n, *_, **__: nx.empty_graph(n)
    )
    with pytest.raises(rfb.InputError, match="Raise degree or lower rewiring"):
        graph_laplacian("watts-strogatz", 6)


@pytest.mark.parametrize("option", ["degree", "rewiring", "seed"])
def test_options_of_another_graph_are_not_ignored(option):
    with pytest.raises(rfb.InputError, match="apply only to"):
        graph_laplacian("complete", 6, **{option: 0})


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ("ring", '"complete", "watts-strogatz", a networkx graph'),
        (None, "a networkx graph or a Laplacian"),
        (nx.Graph, "a networkx graph or a Laplacian"),
        (nx.DiGraph(nx.path_graph(3)), "directed.*to_undirected"),
        (nx.path_graph(4), "4 nodes, but n = 3"),
        (weighted((0, 1, 1), (2, 2, 1)), "2 components, and no path joins 0 to 2"),
        (weighted(("a", "b", 0), ("b", "c", 1)), "no path joins 'a' to 'b'"),
        (weighted((0, 1, 3), (0, 1, -1), (1, 2, 1)), r"edge \(0, 1\) has weight -1"),
        (weighted((0, 1, np.nan), (1, 2, 1)), "weight nan"),
        (weighted((0, 1, np.inf), (1, 2, 1)), "weight inf"),
        (weighted((0, 1, "2"), (1, 2, 1)), "weight '2'"),
        (np.ones((3, 2)), r"shape \(3, 2\)"),
        (np.full((3, 3), np.nan), "NaN or infinite"),
        ([[1, -1, 0], [0, 1, -1], [-1, 0, 1]], r"not symmetric: entry \[0, 1\]"),
        ([[0, 1, 0], [1, 0, 1], [0, 1, 0]], "row 0 sums to 1.*adjacency"),
        (np.negative(PATH), r"\[0, 1\] is positive.*negative weight -1"),
        (np.zeros((3, 3)), "3 components"),
    ],
)
def test_unusable_graphs(graph, message):
    with pytest.raises(rfb.InputError, match=message):
        graph_laplacian(graph, 3)


@pytest.mark.parametrize(
    ("graph", "message"), [(nx.Graph(), "no nodes"), (nx.empty_graph(6000), "past the limit")]
)
def test_too_few_nodes_and_too_many(graph, message):
    with pytest.raises(rfb.InputError, match=message):
        graph_laplacian(graph)
