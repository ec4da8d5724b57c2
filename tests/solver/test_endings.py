"""`converged` means near a solution, and every other ending has its own status."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from optima import assert_undecided
from problems import planted, shrink

import rfbdesign as rfb
from rfbdesign.operators import Ball, Box, Distance, Halfspace, Hyperplane, LeastSquares, Simplex

RNG = np.random.default_rng(0)
X, Y, CENTRE = RNG.normal(size=(30, 5)), RNG.normal(size=30), 3 * RNG.normal(size=5)
ZEROS, ONES, FIRST = np.zeros(5), np.ones(5), np.eye(5)[0]
both_ways = pytest.mark.parametrize("accelerate", [True, False])


def pull(x):
    return x - CENTRE


def at_sweep_100(state):
    return state.iteration == 100


def ends(status, match, *terms, **options):
    with pytest.warns(rfb.ConvergenceWarning, match=match):
        solution = rfb.solve(*terms, **options)
    assert (solution.status, solution.converged) == (status, False)
    assert np.isfinite(solution.x).all()
    return solution


@both_ways
@pytest.mark.filterwarnings("ignore::rfbdesign.ConvergenceWarning")
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("sigma", [1e-4, 1e-18])
@pytest.mark.parametrize(
    "A, expected",
    [
        ([], CENTRE),
        ([Box(-1, 1), Box(-1, 1), Ball(0, 10)], CENTRE.clip(-1, 1)),
        ([Simplex(4), Simplex(4)], Simplex(4).prox(CENTRE, 1)),
    ],
)
def test_too_cautious_a_constant_is_overcome_or_named_in_any_company(
    A, expected, sigma, dtype, accelerate
):
    x0 = np.full(5, 4, dtype)
    solution = rfb.solve(A, [pull], sigma=sigma, x0=x0, accelerate=accelerate, max_iter=400)
    if solution.converged or (accelerate and not A and dtype is np.float64):
        assert solution.converged and np.linalg.norm(solution.x - expected) < 1e-3
    else:
        assert_undecided(solution, r"B\[0\] varied at most .* Raise sigma\[0\]")


def test_too_cautious_a_constant_is_overcome_or_named():
    solution = rfb.solve([Box(-1, 1)], [pull], sigma=1e-9, x0=ZEROS)
    assert_allclose(solution.x, CENTRE.clip(-1, 1), atol=1e-4)
    options = {"design": rfb.design_crfb([1e-9], [], 2), "accelerate": False, "max_iter": 200}
    ends("max_iter", r"fall slowly.*B\[0\] varied at most 1e-09", [], [pull], x0=ZEROS, **options)


@both_ways
@pytest.mark.parametrize("x0", [ZEROS, ONES, ONES.astype(np.float32)])
@pytest.mark.parametrize(
    "A, B, expected",
    [
        ([shrink(100)], [LeastSquares(X, Y)], ZEROS),
        ([shrink(50), shrink(50), Box(-1, 1)], [LeastSquares(X, Y)], ZEROS),
        ([], [LeastSquares(X, Y), LeastSquares(X, -Y)], ZEROS),
        ([], [X.T @ X], ZEROS),
        ([Hyperplane(row, 0) for row in X[:9]], [], ZEROS),
        ([Box(-99, 99)], [LeastSquares(X, X @ CENTRE)], CENTRE),
        ([Hyperplane(row, row @ CENTRE) for row in X[:9]], [], CENTRE),
        ([Ball(0, 1), Box(lower=FIRST)], [], FIRST),
    ],
)
def test_the_solution_or_the_terms_vanish(A, B, expected, x0, accelerate):
    solution = rfb.solve(A, B, x0=x0, accelerate=accelerate)
    assert_allclose(solution.x, expected, atol=1e-4 if x0.dtype == float else 2e-3)
    assert solution.iterations < 2000


def test_a_start_at_the_solution_ends_at_once():
    assert rfb.solve([Box(-99, 99)], [LeastSquares(X, X @ CENTRE)], x0=CENTRE).iterations == 1


def test_pure_rounding_at_a_zero_solution_is_no_contradiction():
    orthogonal = Y - X @ np.linalg.lstsq(X, Y)[0]
    solution = rfb.solve([], [LeastSquares(X, orthogonal)], x0=ZEROS, callback=at_sweep_100)
    assert solution.status in ("converged", "stopped") and np.abs(solution.x).max() < 1e-14


@pytest.mark.parametrize("weight, dtype", [(1e-20, np.float64), (1e-8, np.float32)])
def test_a_term_lost_in_rounding_is_not_taken_for_zero(weight, dtype):
    def prox(x, step):
        return (x + weight * step * CENTRE) / (1 + weight * step)

    assert_allclose(rfb.solve([prox], x0=ONES.astype(dtype)).x, CENTRE, atol=1e-3)


@pytest.mark.filterwarnings("ignore::rfbdesign.ConvergenceWarning")
def test_a_flat_minimum_is_not_taken_for_reached_when_the_gradient_vanishes():
    centre = np.float32([1, 2, 3])
    solution = rfb.solve([Box(-9, 9)], [lambda x: (x - centre) ** 7], x0=0 * centre, max_iter=400)
    assert solution.status in ("converged", "max_iter", "stalled")
    assert_allclose(solution.x, centre, rtol=2e-3 if solution.converged else 0.1)


def test_slow_directions_are_waited_for():
    slopes = np.geomspace(1, 1e-7, 5)
    solution = rfb.solve([], [lambda x: slopes * pull(x)], sigma=1, x0=ZEROS)
    assert_allclose(solution.x, CENTRE, atol=1e-3)


@both_ways
@pytest.mark.parametrize("unit", [1e-9, 1e6])
@pytest.mark.parametrize(
    "sets, B",
    [
        (lambda u: [Ball(0, u), Ball(3 * u * FIRST, u)], []),
        (lambda u: [Ball(0, u), Ball(2.001 * u * FIRST, u)], []),
        (lambda u: [Box(0, u), Box(2 * u, 3 * u)], [X.T @ X]),
        (lambda u: [Simplex(u), Halfspace(ONES, u / 2), Ball(0, 3 * u)], [X.T @ X]),
        (lambda u: [Hyperplane(row, u * y) for row, y in zip(X, Y, strict=True)], []),
    ],
)
def test_disjoint_sets(sets, B, unit, accelerate):
    options = {"x0": unit * CENTRE, "accelerate": accelerate}
    assert ends("infeasible", "no common point", sets(unit), B, **options).iterations < 400


@both_ways
@pytest.mark.parametrize(
    "A, B",
    [
        ([Box(lower=0)], [lambda x: -ONES]),
        ([Box(lower=0), Halfspace(FIRST, 1)], [lambda x: np.append(x[:2] - 3, -ONES[2:])]),
        ([lambda x, step: x - step * CENTRE, Hyperplane(ONES, 1)], []),
        ([Box(lower=0), Halfspace(FIRST, 1), lambda x, step: x + step], []),
    ],
)
def test_unbounded(A, B, accelerate):
    solution = ends("unbounded", "unbounded", A, B, sigma=1, x0=ZEROS, accelerate=accelerate)
    assert solution.iterations < 400


@both_ways
@pytest.mark.parametrize("kind", "ABC")
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_nan_names_the_operator_and_keeps_the_last_iterate(kind, value, accelerate):
    problem, calls = planted(4, 2, 2), iter(range(10**6))
    terms = getattr(problem, kind)
    sound = terms[1]
    terms[1] = lambda *arguments: sound(*arguments) + (value if next(calls) > 7 else 0)
    with pytest.warns(rfb.ConvergenceWarning, match=rf"{kind}\[1\] returned NaN or infinity"):
        solution = problem.solve(accelerate=accelerate)
    assert solution.status == "nonfinite" and solution.iterations < 12
    assert np.isfinite(solution.x).all() and solution.x.any()


def test_nan_at_a_trial_point_only_costs_a_sweep():
    problem, calls = planted(4, 2, 2), iter(range(10**6))
    sound = problem.B[0]
    problem.B[0] = lambda x: sound(x) * (np.nan if next(calls) == 4 else 1)
    assert_allclose(problem.solve().x, problem.solution, atol=1e-5)


def test_a_coupling_that_turns_a_ray_refutes_it():
    C = [lambda x: np.array([1e-9 * x[1] - 1, -1e-9 * x[0]])]
    solution = rfb.solve([Box(0)], C=C, L=1, x0=np.zeros(2), callback=at_sweep_100)
    assert solution.status in ("stopped", "converged") and solution.x[0] > 100


def turn(x):
    return 5 * np.array([x[1], -x[0]]) + 1


@both_ways
@pytest.mark.parametrize(
    "B, C, constants, match",
    [
        ([np.eye(2), lambda x: 4 * x - 1], [], {"sigma": [1, 0.3]}, r"B\[1\].*0\.3.*at most 0\.25"),
        ([turn], [], {"sigma": 0.01}, r"B\[0\].*move the operator to C"),
        ([], [turn], {"L": 1}, r"C\[0\].*L\[0\] = 1.*at least 5"),
        ([], [lambda x: -x], {"L": 1}, r"C\[0\] is not monotone"),
    ],
)
def test_a_contradicted_constant(B, C, constants, match, accelerate):
    options = constants | {"x0": np.ones(2), "accelerate": accelerate}
    assert ends("wrong_constant", match, [Box(-9, 9)], B, C, **options).iterations < 20


def test_a_wrong_constant_is_found_among_many_long_operators():
    """Only one operator of this length is watched at a time, so this takes the audit."""
    B = [lambda x: x / 100] * 11 + [lambda x: 1e3 * x]
    solution = ends("wrong_constant", r"B\[11\]", [], B, sigma=100, x0=np.ones(300_000))
    assert solution.iterations < 12


def test_single_precision_inside_an_operator_is_no_contradiction():
    single = LeastSquares(X.astype(np.float32), Y.astype(np.float32))
    B = [lambda x: single.grad(x.astype(np.float32))]
    options = {"sigma": single.cocoercivity, "x0": ZEROS, "tol": 0, "max_iter": 200}
    ends("max_iter", "max_iter", [shrink(1)], B, **options)


def test_an_inexact_prox_is_named_as_a_possible_cause():
    noise = np.random.default_rng(0)
    A = [lambda x, step: shrink(1)(x, step) + noise.normal(0, 1e-3, 5)]
    ends("max_iter", "less accurate than tol", A, [pull], sigma=1, x0=ZEROS, max_iter=400)


def test_an_expansive_prox_diverges():
    A = [lambda x, step: 3 * x + 1, lambda x, step: -4 * x]
    assert ends("diverged", "without bound", A, x0=ONES).iterations < 100


def test_steps_below_rounding_are_lengthened_or_stall():
    terms, options = ([Box(-9, 9)], [pull]), {"sigma": 1e-20, "x0": ONES}
    assert_allclose(rfb.solve(*terms, **options).x, CENTRE, atol=1e-5)
    ends("stalled", "rounding", *terms, **options, accelerate=False)


def test_a_failed_run_is_a_safe_start_for_the_mended_problem():
    runaway = ends("unbounded", "unbounded", [Box(lower=0)], [lambda x: -ONES], sigma=1, x0=ZEROS)
    apart = ends("infeasible", "common", [Box(0, 1), Box(2, 3)], [pull], sigma=1, x0=ZEROS)
    for start in (runaway, apart):
        x = rfb.solve([Box(0, 0.1), Box(-1, 3)], [pull], sigma=1, x0=start).x
        assert_allclose(x, CENTRE.clip(0, 0.1), atol=1e-5)


@pytest.mark.parametrize("weight, target", [(1, 1e6), (1e-6, 1)])
def test_in_single_precision_a_distant_solution_is_not_taken_for_none(weight, target):
    x = rfb.solve([Distance(target * ONES, weight)], x0=ZEROS.astype(np.float32)).x
    assert_allclose(x, target, rtol=1e-4)


def test_max_iter_and_going_on():
    problem = planted(4, 2, 2)
    design = rfb.design_crfb(problem.sigma, problem.L, 4)
    with pytest.warns(rfb.ConvergenceWarning, match="max_iter") as caught:
        whole, half = (problem.solve(design=design, accelerate=False, max_iter=k) for k in (10, 5))
        rest = problem.solve(x0=half, design=design, accelerate=False, max_iter=5)
    assert caught[0].filename.endswith("problems.py")
    assert (half.status, half.iterations, half.history["spread"].size) == ("max_iter", 5, 5)
    assert_allclose(rest.x, whole.x, atol=1e-12)


@pytest.mark.parametrize("sizes", [(4, 2, 2), (4, 0, 0)])
def test_the_callback_sees_every_sweep_and_can_stop(sizes):
    problem, states = planted(*sizes), []
    solution = problem.solve(callback=states.append)
    assert [state.iteration for state in states] == list(range(1, solution.iterations + 1))
    assert np.array_equal(states[-1].x, solution.x) and not np.array_equal(states[0].x, solution.x)
    stopped = problem.solve(callback=lambda state: state.iteration == 5)
    assert (stopped.status, stopped.iterations, stopped.converged) == ("stopped", 5, False)
    assert np.array_equal(stopped.x, states[4].x)


def test_ctrl_c_keeps_the_last_iterate():
    problem, seen = planted(4, 2, 2), []
    sound = problem.A[2]

    def interrupted(x, step):
        if len(seen) == 6:
            raise KeyboardInterrupt
        return sound(x, step)

    problem.A[2] = interrupted
    with pytest.warns(rfb.ConvergenceWarning, match="Interrupted"):
        solution = problem.solve(callback=seen.append)
    assert (solution.status, solution.iterations) == ("interrupted", 6)
    assert np.array_equal(solution.x, seen[-1].x)
    assert_allclose(planted(4, 2, 2).solve(x0=solution).x, problem.solution, atol=1e-5)
