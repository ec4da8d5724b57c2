import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

import rfbdesign as rfb
from rfbdesign.design import random as parts

sizes = st.tuples(st.integers(2, 12), st.integers(0, 9), st.integers(0, 9)).filter(
    lambda size: size[0] > 2 or size[2] == 0
)
seeds = st.integers(0, 2**32)


@given(sizes, seeds, st.booleans())
def test_parts_assemble_into_a_valid_design(size, seed, from_graph):
    n, m, l = size
    rng = np.random.default_rng(seed)
    name, draw = ("laplacian", parts.random_laplacian) if from_graph else ("M", parts.random_M)
    U = parts.random_U(n, norm=0.3, seed=rng)
    design = rfb.Design.from_parts(
        rng.lognormal(size=m),
        rng.lognormal(size=l),
        U=U,
        **{name: draw(n, seed=rng)},
        **parts.random_routing(n, m, l, seed=rng),
    )
    assert rfb.verify(design)
    assert np.linalg.norm(design.laplacian, 2) == pytest.approx(1)
    slack = design.K - design.M @ design.M.T - reference.coupling(design)
    assert np.linalg.norm(slack, 2) == pytest.approx(0.3)


@given(sizes, seeds)
def test_routing_fills_exactly_the_given_staircase(size, seed):
    n, m, l = size
    staircase = parts.random_staircase(n, m, l, seed=seed)
    routing = parts.random_routing(n, m, l, staircase=staircase, seed=seed)
    E_bar, E_tilde, F = (vector[:, None] for vector in staircase)
    B, C = np.arange(1, m + 1), np.arange(1, l + 1)
    np.testing.assert_array_equal(routing["H"] > 0, E_bar >= B)
    np.testing.assert_array_equal(routing["G"].T > 0, E_bar < B)
    np.testing.assert_array_equal(routing["P"] > 0, (F < C) & (E_tilde >= C))
    np.testing.assert_array_equal(routing["Q"] > 0, F >= C)
    np.testing.assert_array_equal(routing["R"].T > 0, E_tilde < C)


def test_every_pair_of_cuts_is_equally_likely():
    rng = np.random.default_rng(0)
    drawn = [np.ravel(parts.random_staircase(5, 0, 1, seed=rng)) for _ in range(1200)]
    counts = np.unique(drawn, axis=0, return_counts=True)[1]
    np.testing.assert_allclose(counts, [200] * 6, rtol=0.25)


@pytest.mark.parametrize(
    "draw",
    [
        parts.random_M,
        parts.random_U,
        parts.random_laplacian,
        lambda n, seed: parts.random_routing(n, 6, 5, seed=seed)["P"],
        lambda n, seed: parts.random_staircase(n, 6, 5, seed=seed),
    ],
)
def test_the_seed_decides(draw):
    assert np.array_equal(draw(15, seed=1), draw(15, seed=1))
    assert not np.array_equal(draw(15, seed=1), draw(15, seed=2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: parts.random_routing(2, 1, 1), "n >= 3"),
        (lambda: parts.random_staircase(4, -1, 0), "m is -1"),
        (lambda: parts.random_M(10**9), "past the limit"),
        (lambda: parts.random_M(4, seed=None), "seed must be an integer"),
        (lambda: parts.random_U(4, norm=-1), "norm must be a positive"),
        (lambda: parts.random_laplacian(9, degree=3), "even degree"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(rfb.InputError, match=message):
        call()
