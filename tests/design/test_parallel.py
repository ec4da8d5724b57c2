import cvxpy as cp
import numpy as np
import pytest
import reference
import textbook
from hypothesis import given
from hypothesis import strategies as st

import rfbdesign as rfb
from examples.paper.game import make_game
from examples.paper.runs import sweeps_to_gap
from rfbdesign.traffic import sweep_cost

constants = st.lists(st.floats(-8, 8).map(lambda power: 10.0**power), max_size=12)
SIGMA, LIPSCHITZ = [1, 0.2, 3, 0.7], [2, 0.5, 1]


def stage_of_each_node(design):
    sizes = design.info["stages"]
    return np.repeat(np.arange(len(sizes)), sizes)


def within_stages(design):
    stage = stage_of_each_node(design)
    return (stage[:, None] == stage) & ~np.eye(design.n, dtype=bool)


@given(constants, constants, st.integers(0, 4), st.integers(0, 9))
def test_valid_with_the_critical_path_asked_for(sigma, L, more_stages, more_nodes):
    stages = (3 if L else 2) + more_stages
    design = rfb.design_parallel(sigma, L, stages + more_nodes, stages=stages)
    assert rfb.verify(design)
    assert sweep_cost(design).critical_path == stages
    assert np.ptp(design.info["stages"]) <= 1
    assert not design.K[within_stages(design)].any()
    assert not design.laplacian[within_stages(design)].any()


@pytest.mark.parametrize("stages", [3, 5, (1, 6, 2)])
def test_changing_a_resolvent_changes_only_later_stages(stages):
    A, B, C, sigma, L = textbook.operators(9, 5, 4)
    design = rfb.design_parallel(sigma, L, 9, stages=stages)
    stage = stage_of_each_node(design)

    def sweep(resolvents):
        return next(reference.iterate(design, resolvents, B, C, textbook.DIMENSION, [0.5]))[0]

    for i in range(9):
        changed = sweep([*A[:i], lambda x, step: x + 5, *A[i + 1 :]]) != sweep(A)
        assert not np.delete(changed.any(axis=1) & (stage <= stage[i]), i).any()


def test_trace_is_the_optimum_of_the_model_on_all_nodes():
    design = rfb.design_parallel(SIGMA, LIPSCHITZ, 9, stages=[2, 3, 1, 3])
    H, G, P, Q, R = (
        cp.multiply(matrix != 0, cp.Variable(matrix.shape))
        for matrix in (design.H, design.G.T, design.P, design.Q, design.R.T)
    )
    half, root = np.diag((2 * design.sigma) ** -0.5), np.diag(design.L**0.5)
    upsilon = cp.hstack([(H - G) @ half, (P - Q) @ root, (P - R) @ root])
    K = cp.Variable((9, 9), symmetric=True)
    constraints = [cp.sum(matrix, axis=0) == 1 for matrix in (H, G, P, Q, R)]
    constraints += [cp.sum(K, axis=0) == 0, K[within_stages(design)] == 0]
    constraints += [cp.bmat([[K - design.laplacian, upsilon], [upsilon.T, np.eye(10)]]) >> 0]
    optimum = cp.Problem(cp.Minimize(cp.trace(K)), constraints).solve(solver="CLARABEL")
    assert np.trace(design.K) == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_a_named_solver_finds_the_closed_form(solver):
    design = rfb.design_parallel(SIGMA, LIPSCHITZ, 9, stages=5, solver=solver)
    assert design.info["solver"] == solver
    assert rfb.verify(design)
    assert not design.K[within_stages(design)].any()
    exact = rfb.design_parallel(SIGMA, LIPSCHITZ, 9, stages=5)
    np.testing.assert_allclose(design.K, exact.K, atol=1e-2)


@pytest.mark.parametrize("unit", [1e-10, 3.0, 1e10])
def test_independent_of_units(unit):
    sigma, L = np.ones(8), np.ones(6)  # equal weights fall on the boundaries between places
    design = rfb.design_parallel(sigma, L, 12, stages=6)
    scaled = rfb.design_parallel(sigma / unit, L * unit, 12, stages=6)
    np.testing.assert_allclose(scaled.K / unit, design.K, rtol=1e-12)


def test_scale_multiplies_the_laplacian():
    one, five = (rfb.design_parallel(SIGMA, [], 6, stages=2, scale=s) for s in (1, 5))
    np.testing.assert_allclose(five.laplacian, 5 * one.laplacian)
    assert rfb.verify(five)


def test_zeros_stay_exact_on_many_nodes():
    design = rfb.design_parallel(SIGMA, LIPSCHITZ, 1000, stages=3)
    assert not design.laplacian[within_stages(design)].any()
    assert rfb.verify(design)


@pytest.mark.parametrize("setting", "abcd")
def test_three_stages_take_at_most_twice_the_sweeps_of_crfb(setting):
    game = make_game(setting)
    parallel = rfb.design_parallel(game.sigma, game.L, 20, stages=3)
    crfb = rfb.design_crfb(game.sigma, game.L, 20)
    assert sweeps_to_gap(game, parallel) <= 2 * sweeps_to_gap(game, crfb)


@pytest.mark.parametrize(
    ("L", "options", "message"),
    [
        ([1], {"stages": 2}, "too few.*at least 3"),
        ([], {"stages": 1}, "too few.*at least 2"),
        ([], {"stages": -3}, "too few"),
        ([1], {"stages": [3, 3]}, "too few"),
        ([], {"stages": 7}, "at most 6"),
        ([], {"stages": 3.0}, "stages must be an integer"),
        ([], {"stages": None}, "stages must be an integer"),
        ([], {"stages": [2, 2]}, "add up to 4"),
        ([], {"stages": [6, 0]}, r"stages\[1\] is 0"),
        ([], {"stages": 2, "scale": "big"}, "scale must be"),
        ([], {"stages": 2, "solver": "best"}, "not an installed"),
    ],
)
def test_bad_arguments(L, options, message):
    with pytest.raises(rfb.InputError, match=message):
        rfb.design_parallel([1], L, 6, **options)
