from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rfbdesign as rfb
from rfbdesign.causality import Cuts, Routing, cuts_from_staircase, even_cuts

seeds = st.integers(0, 2**32)


@st.composite
def cuts(draw, in_order=True):
    """Valid cuts: those of a staircase, or with the operators in any order."""
    n = draw(st.integers(2, 9))
    node = st.integers(1, n - 1)
    k = np.array(draw(st.lists(node, max_size=6)), dtype=np.intp)
    pair = st.lists(node, min_size=2, max_size=2, unique=True).map(sorted)
    pairs = draw(st.lists(pair, max_size=6)) if n > 2 else []
    a, b = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    return Cuts(n, *(np.sort(v) if in_order else v for v in (k, a, b)))


def noise(masks, seed):
    rng = np.random.default_rng(seed)
    return Routing(*(rng.normal(size=mask.shape) for mask in masks))


def by_column(routing):
    H, G, P, Q, R = routing
    return H, G.T, P, Q, R.T


@given(cuts())
def test_cuts_and_staircases_determine_each_other(given_cuts):
    n, k, a, b = vars(given_cuts).values()
    staircase = given_cuts.staircase()
    for vector, places in zip(staircase, (k, a, b), strict=True):
        assert vector.tolist() == [sum(place <= i for place in places) for i in range(n)]
    found = cuts_from_staircase(staircase, n, k.size, a.size)
    assert [v.tolist() for v in (found.k, found.a, found.b)] == [v.tolist() for v in (k, a, b)]


@given(cuts())
def test_masks_are_the_staircase_sets_of_the_paper(given_cuts):
    def under(vector):
        return np.arange(1, vector[-1] + 1) <= vector[:, None]

    E_bar, E_tilde, F = map(under, given_cuts.staircase())
    expected = E_bar, ~E_bar, E_tilde & ~F, F, ~E_tilde
    for mask, wanted in zip(by_column(given_cuts.masks()), expected, strict=True):
        np.testing.assert_array_equal(mask, wanted)
        assert mask.any(axis=0).all()


@given(cuts(in_order=False))
def test_no_node_reads_itself_or_a_later_one(given_cuts):
    H, G, P, Q, R = (mask.astype(int) for mask in given_cuts.masks())
    reads = H @ G + (P + Q) @ R + Q @ P.T
    assert not np.triu(reads).any()


@given(cuts(in_order=False), seeds)
def test_snapping_is_the_projection_on_valid_weights(given_cuts, seed):
    masks = given_cuts.masks()
    rough = noise(masks, seed)
    valid, other = rough.snapped(masks), masks.averages()
    for start, end, third, mask in zip(*map(by_column, (rough, valid, other, masks)), strict=True):
        assert not end[~mask].any()
        np.testing.assert_allclose(end.sum(axis=0), 1, atol=1e-14)
        assert np.vdot(start - end, third - end) == pytest.approx(0, abs=1e-12)


def design_on(given_cuts, seed):
    masks = given_cuts.masks()
    rng = np.random.default_rng(seed)
    return rfb.Design.from_parts(
        10 ** rng.uniform(-3, 3, given_cuts.k.size),
        10 ** rng.uniform(-3, 3, given_cuts.a.size),
        laplacian=given_cuts.n * np.eye(given_cuts.n) - 1,
        **noise(masks, seed).snapped(masks)._asdict(),
    )


@given(cuts(in_order=False), seeds)
def test_any_weights_within_the_masks_verify(given_cuts, seed):
    assert rfb.verify(design_on(given_cuts, seed))


@given(cuts().filter(lambda c: c.k.size and c.a.size), st.sampled_from("HGPQR"), seeds)
def test_any_weight_outside_the_masks_is_caught(given_cuts, name, seed):
    design, rng = design_on(given_cuts, seed), np.random.default_rng(seed)
    matrix, mask = getattr(design, name).copy(), getattr(given_cuts.masks(), name)
    weights, free = (matrix[0], mask[0]) if name in "GR" else (matrix[:, 0], mask[:, 0])
    weights[rng.choice(np.flatnonzero(~free))] += 0.5
    weights[rng.choice(np.flatnonzero(free))] -= 0.5
    broken = replace(design, **{name: matrix})
    # K pays for the new weights and the sums still hold, so causality alone is at fault.
    assert not rfb.verify(replace(broken, K=broken.laplacian + broken.W))


def test_the_even_staircase_at_the_sizes_of_the_paper():
    staircase = [vector.tolist() for vector in even_cuts(5, 4, 3).staircase()]
    assert staircase == [[0, 1, 2, 3, 4], [0, 1, 2, 3, 3], [0, 0, 1, 2, 3]]


@given(st.integers(3, 30), st.integers(0, 70), st.integers(0, 70))
def test_the_even_staircase_loads_all_cuts_alike(n, m, l):
    even = even_cuts(n, m, l)
    for places, last, total in ((even.k, n - 1, m), (even.a, n - 2, l)):
        load = np.bincount(places, minlength=n)[1 : last + 1]
        assert load.sum() == total
        assert np.ptp(load) <= 1
    np.testing.assert_array_equal(even.b, even.a + 1)


@pytest.mark.parametrize("absent", [None, [], [0, 0, 0]])
def test_the_vectors_of_absent_operators_may_be_left_out(absent):
    found = cuts_from_staircase(([0, 1, 2], absent, absent), 3, 2, 0)
    assert (found.k.tolist(), found.a.size, found.b.size) == ([1, 2], 0, 0)


E_BAR, E_TILDE, F = [0, 1, 1, 2], [0, 1, 1, 1], [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("staircase", "message"),
    [
        ("odd", "three vectors"),
        (None, "three vectors"),
        (np.array(3), "three vectors"),
        ((E_BAR, E_TILDE), "three vectors"),
        (([0, 1, 2], E_TILDE, F), r"E_bar has shape \(3,\).*n = 4"),
        (([0, 0.5, 1, 2], E_TILDE, F), "E_bar has an entry that is not an integer"),
        (([0, np.nan, 1, 2], E_TILDE, F), "E_bar has an entry that is not an integer"),
        (([1, 1, 1, 2], E_TILDE, F), "E_bar runs from 1 to 2"),
        (([0, 1, 1, 1], E_TILDE, F), "from 0 to 2, the length of sigma"),
        (([0, 2, 1, 2], E_TILDE, F), "E_bar decreases at index 2"),
        ((E_BAR, None, F), "E_tilde must hold real numbers"),
        ((E_BAR, E_TILDE, E_TILDE), r"F\[1\] = 1 exceeds E_tilde\[0\] = 0.*Lower F\[1\]"),
        ((E_BAR, F, F), "no node for P"),
    ],
)
def test_an_impossible_staircase(staircase, message):
    with pytest.raises(rfb.InputError, match=message):
        cuts_from_staircase(staircase, 4, 2, 1)
