import copy
import pickle
from dataclasses import FrozenInstanceError, replace

import networkx as nx
import numpy as np
import pytest
import reference

import rfbdesign as rfb
from rfbdesign.bundle import ARRAY_NAMES
from rfbdesign.design.random import random_routing

PARTS = {
    "sigma": [0.5],
    "L": [2],
    "M": [[1, 0], [-1, 1], [0, -1]],
    "H": [[0], [0], [1]],
    "G": [[1, 0, 0]],
    "P": [[0], [1], [0]],
    "Q": [[0], [0], [1]],
    "R": [[1, 0, 0]],
}


@pytest.fixture
def design():
    return rfb.Design.from_parts(**PARTS)


def test_a_design_worked_by_hand(design):
    assert repr(design) == "Design(method='parts', n=3, m=1, l=1)"
    np.testing.assert_allclose(design.laplacian, [[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    np.testing.assert_allclose(design.W, [[3, -2, -1], [-2, 4, -2], [-1, -2, 3]])
    np.testing.assert_allclose(design.K, [[4, -3, -1], [-3, 6, -3], [-1, -3, 4]])
    np.testing.assert_allclose(design.stepsizes, [1 / 2, 1 / 3, 1 / 2])
    assert design.upsilon_norm == pytest.approx(6**0.5)
    assert design.lower_bound is None


def test_W_is_the_papers():
    constants = [1, 0.2, 30], [4, 0.5]
    design = rfb.Design.from_parts(
        *constants, laplacian=7 * np.eye(7) - 1, **random_routing(7, 3, 2)
    )
    np.testing.assert_allclose(design.W, reference.coupling(design), atol=1e-14)


@pytest.mark.parametrize("U", [[1, 1, -2], [[1, 0], [1, 0], [-2, 0]]])
def test_U_adds_to_K(design, U):
    added = rfb.Design.from_parts(**PARTS, U=U).K - design.K
    np.testing.assert_allclose(added, np.outer([1, 1, -2], [1, 1, -2]))


def test_a_laplacian_keeps_its_zeros_and_absent_operators_need_no_matrices():
    ring = nx.laplacian_matrix(nx.cycle_graph(9))
    design = rfb.Design.from_parts(laplacian=ring)
    np.testing.assert_allclose(design.laplacian, ring.toarray(), rtol=1e-14)
    np.testing.assert_array_equal(design.K, design.laplacian)
    assert (design.H.shape, design.R.shape, design.upsilon_norm) == ((9, 0), (0, 9), 0)


def test_the_arrays_are_copies(design):
    K, info = design.K.copy(), {"method": "mine"}
    other = replace(design, K=K, info=info)
    K[:], info["method"] = 0, "changed"
    np.testing.assert_array_equal(other.K, design.K)
    assert other.info == {"method": "mine"}


@pytest.mark.parametrize(
    "duplicate", [lambda d: d, copy.deepcopy, lambda d: pickle.loads(pickle.dumps(d))]
)
def test_a_design_cannot_be_changed(design, duplicate):
    W = design.W
    other = duplicate(design)
    np.testing.assert_array_equal(other.W, W)
    for name in (*ARRAY_NAMES, "W", "laplacian", "stepsizes"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(other, name)[0] = 1
    with pytest.raises(FrozenInstanceError):
        other.K = W


def test_construction_leaves_the_verdict_to_verify(design):
    assert rfb.verify(design)
    assert not rfb.verify(replace(design, K=design.K / 2))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"M": None}, "exactly one of M and laplacian"),
        ({"laplacian": np.eye(3)}, "exactly one of M and laplacian"),
        ({"M": [1, -1]}, r"M has shape \(2,\)"),
        ({"M": np.eye(3)}, r"M has shape \(3, 3\).*\(3, 2\)"),
        ({"M": [[1], [-1]]}, "n >= 3"),
        ({"M": None, "laplacian": np.ones((3, 2))}, "laplacian has shape"),
        ({"H": None}, r"H is missing.*\(3, 1\)"),
        ({"G": [[1], [0], [0]]}, "G has shape.*Transpose it"),
        ({"sigma": [1, 1]}, r"H has shape \(3, 1\).*\(3, 2\)"),
        ({"L": []}, r"P has shape \(3, 1\).*\(3, 0\)"),
        ({"Q": [[0], [0], [np.nan]]}, r"Q\[2, 0\] is nan"),
        ({"R": [[1j, 0, 0]]}, "R must hold real numbers"),
        ({"U": [1, -1]}, "U has shape"),
        ({"sigma": [0]}, r"sigma\[0\] is 0"),
    ],
)
def test_parts_that_do_not_fit(changes, message):
    with pytest.raises(rfb.InputError, match=message):
        rfb.Design.from_parts(**PARTS | changes)
