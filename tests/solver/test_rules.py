"""Each test of convergence, and each allowance in it, on a case that needs it."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from optima import assert_solved, assert_undecided
from problems import shrink

import rfbdesign as rfb
from benchmarks.audit import case, judge, maros_meszaros
from rfbdesign.operators import Affine, Box, Composed, Hyperplane, LeastSquares, Local

pytestmark = pytest.mark.filterwarnings("ignore::rfbdesign.ConvergenceWarning")
ALLOWANCES = {
    "curvature holds a free entry": "nnls/ready/8",
    "an entry with no cost has a negligible imbalance": "distant-start/slacks/1",
    "a row at zero borrows a size through its term": "barely-feasible/local/7",
    "a row on entries at zero may be off as they are": "apex-at-zero/local/10",
    "a zero objective leaves rounding in the duality gap": "nnls/two-sets/5",
    "steps behind a matrix find the ray": "barely-unbounded/local/10",
}
REFUTATIONS = {
    "zero must lie in the domains": "forbidden-entry/bare/11",
    "the rounding in a projection does not make it expansive": "common-payoff/planes-float32/4",
    "steps that overflow at rest are no fault of a term": "common-cost/bare-float32/5",
}


@pytest.mark.parametrize("rule", ALLOWANCES)
def test_an_allowance_lets_a_run_end(rule):
    ending = judge(case(ALLOWANCES[rule]))
    assert ending.verdict == "solved", ending


@pytest.mark.parametrize("rule", REFUTATIONS)
def test_a_refutation_keeps_a_run_from_a_false_ending(rule):
    ending = judge(case(REFUTATIONS[rule]), max_iter=200)
    assert ending.verdict == "undecided", ending


@pytest.mark.skipif("MAROS" not in os.environ, reason="set MAROS to the Maros-Meszaros folder")
def test_an_entry_at_zero_borrows_a_size_through_a_term():
    path = Path(os.environ["MAROS"], "PRIMALC5.npz")
    one = maros_meszaros.case("qp-equilibrated", "slacks", path)
    assert judge(one, max_iter=400).verdict == "solved"


def test_an_entry_at_zero_borrows_a_size_from_its_cost_at_no_call():
    calls, centre = [], np.array([0.3, -1, 0.6, -2, 1.7])

    def prox(x, step):
        calls.append(step)
        return x.clip(0)

    design = rfb.design_crfb([1], [], 2)
    options = {"x0": np.ones(5), "design": design, "accelerate": False}
    solution = rfb.solve([prox, Box(-5, 0.25)], [lambda x: x - centre], **options)
    assert_solved(solution, centre.clip(0, 0.25))
    assert len(calls) == solution.iterations


def test_a_faint_cost_must_be_held_by_curvature():
    """The start fits the data exactly, and is far from the sparse solution."""
    X = np.random.default_rng(0).normal(size=(4, 12))
    x0 = np.linalg.pinv(X) @ X[:, 0]
    solution = rfb.solve([shrink(1e-16)], [LeastSquares(X, X[:, 0])], x0=x0, max_iter=100)
    assert_undecided(solution, "tol")


@pytest.mark.parametrize("angle", [1e-6, 1e-7])
def test_large_multipliers_at_a_narrow_angle_may_grow_yet(angle):
    """The tip of the wedge is (1, 1), and the cost's minimiser misses it by less than tol."""
    wedge = Composed(Box(upper=[1 - angle, -1 - angle]), [[-angle, 1], [-angle, -1]])
    solution = rfb.solve([wedge], [lambda x: x - [0, 1]], sigma=1, x0=np.zeros(2), max_iter=300)
    if solution.converged:
        assert_solved(solution, [1, 1])
    else:
        assert_undecided(solution, "tol")


RNG = np.random.default_rng(7)
X, Y, START = RNG.normal(size=(30, 8)), RNG.normal(size=30), RNG.normal(size=8)
both_precisions = pytest.mark.parametrize("dtype", [np.float64, np.float32])


@both_precisions
def test_curvature_holds_x_against_a_penalty_too_faint_to_be_seen(dtype):
    solution = rfb.solve([shrink(1e-12)], [LeastSquares(X, Y)], x0=START.astype(dtype))
    assert_solved(solution, np.linalg.lstsq(X, Y, rcond=None)[0])


@both_precisions
def test_zero_is_a_solution_where_every_term_vanishes(dtype):
    def prox(x, step):
        return np.linalg.solve(np.eye(8) + step * X.T @ X, x)

    solution = rfb.solve([prox, Box(-1, 1)], x0=START.astype(dtype), max_iter=100)
    assert solution.converged and not solution.x.any()


@both_precisions
def test_a_set_takes_up_what_a_coupling_pushes_across_a_ray(dtype):
    """The saddle point of min -sum(u) over u >= 0 with Ku >= 1, for a positive K."""
    K = np.abs(X[:3, :4])
    coupling = np.block([[np.zeros((4, 4)), -K.T], [K, np.zeros((3, 3))]])
    C = [Affine(coupling, -np.ones(7))]
    assert rfb.solve([Box(0)], [], C, x0=np.zeros(7, dtype), max_iter=300).status == "unbounded"


def test_local_terms_that_take_one_step_each_are_scaled_one_by_one():
    pairs, units = [[k, k + 1] for k in range(7)], np.geomspace(1e-4, 1e4, 7)

    def disc(radius, z, step):
        return z * radius / max(np.linalg.norm(z), radius)

    def solve(units):
        discs = (Composed(partial(disc, unit / 2), unit * np.eye(2)) for unit in units)
        return rfb.solve(list(map(Local, discs, pairs)), [lambda x: x - START], x0=0 * START)

    even, uneven = solve(np.ones(7)), solve(units)
    assert_solved(uneven, even.x)
    assert uneven.iterations < 2 * even.iterations


@pytest.mark.parametrize("name", ["all-box-float32/23", "one-planes-float32/58"])
def test_no_term_is_blamed_when_x_itself_overflows(name):
    """The data are at 1e30 and 1e25 in single precision."""
    assert judge(case(f"shifted-origin/{name}")).verdict != "false"


@both_precisions
def test_no_term_is_blamed_when_a_step_overflows_its_argument(dtype):
    cost = np.full(3, np.finfo(dtype).max / 10, dtype)
    A, B = [Box(-1, 1), Hyperplane([1, -1, 0], 0)], [lambda x: cost]
    solve = partial(rfb.solve, A, B, sigma=100, x0=np.zeros(3, dtype), max_iter=50)
    assert_undecided(solve(), r"B\[0\] is about .* a huge number")
    with np.errstate(all="ignore"):
        plain = solve(design=rfb.design_crfb([100], [], 2), accelerate=False)
    assert plain.status == "nonfinite" and plain.message.startswith("The iterates overflowed")
