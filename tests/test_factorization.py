import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import rfbdesign as rfb
from rfbdesign.factorization import factor_laplacian

sizes, seeds = st.integers(2, 25), st.integers(0, 2**32)
EDGE = np.array([[1.0, -1], [-1, 1]])


def laplacian_of(graph, seed, decades):
    weights = np.triu(nx.to_numpy_array(graph, range(len(graph))))
    weights *= 10 ** np.random.default_rng(seed).uniform(-decades, decades, weights.shape)
    weights += weights.T
    return np.diag(weights.sum(axis=1)) - weights


def checked_factor(laplacian):
    """Each entry of MM^T must be right relative to its own two nodes, however light they are."""
    M, root = factor_laplacian(laplacian), np.sqrt(np.diag(laplacian))
    assert M.shape == (len(laplacian), len(laplacian) - 1)
    np.testing.assert_allclose((M @ M.T - laplacian) / np.outer(root, root), 0, atol=1e-13)
    np.testing.assert_allclose(M.sum(axis=0) / root.max(), 0, atol=1e-13)
    assert np.linalg.matrix_rank(M / root[:, None]) == M.shape[1]
    return M


@given(sizes, st.sampled_from([1e-90, 0.3, 1, 1e90]))
def test_the_complete_graph_gets_orthogonal_columns(n, weight):
    M = checked_factor(weight * (n * np.eye(n) - 1))
    np.testing.assert_allclose(M.T @ M / weight, n * np.eye(n - 1), atol=1e-12)


@given(sizes, seeds)
def test_a_tree_gets_its_incidence_matrix(n, seed):
    tree = nx.random_labeled_tree(n, seed=seed)
    M = checked_factor(laplacian_of(tree, seed, decades=6))
    assert {tuple(np.flatnonzero(column)) for column in M.T} == {
        tuple(sorted(edge)) for edge in tree.edges
    }


@given(sizes, seeds, st.floats(0, 1), st.sampled_from([0, 1, 5]))
def test_any_connected_weighted_graph(n, seed, density, decades):
    tree, more = nx.random_labeled_tree(n, seed=seed), nx.gnp_random_graph(n, density, seed=seed)
    checked_factor(laplacian_of(nx.compose(tree, more), seed, decades))


@given(sizes, seeds)
def test_a_semidefinite_matrix_that_is_no_graph(n, seed):
    factor = np.random.default_rng(seed).normal(size=(n, 2 * n))
    factor -= factor.mean(axis=0)
    checked_factor(factor @ factor.T)


def test_a_lightly_attached_node_is_no_lost_rank():
    laplacian = block_diag(3 * np.eye(3) - 1, 0)
    laplacian[2:, 2:] += 1e-20 * EDGE
    checked_factor(laplacian)


@pytest.mark.parametrize(
    ("laplacian", "message"),
    [
        (block_diag(EDGE, EDGE), "disconnected"),
        (block_diag(EDGE, 0), "disconnected"),
        (block_diag(3 * np.eye(3) - 1, EDGE), "disconnected"),  # as many edges as a tree
        (-EDGE, "not positive semidefinite"),
        ([[1, -3, 2], [-3, 6, -3], [2, -3, 1]], "not positive semidefinite"),
        (np.eye(3), "does not sum to 0"),
        ([[1, -1], [-2, 2]], "symmetric"),
        (np.nan * EDGE, "finite"),
    ],
)
def test_matrices_without_such_a_factor(laplacian, message):
    with pytest.raises(rfb.InputError, match=message):
        factor_laplacian(np.array(laplacian, dtype=float))
