"""Constants that are left out are found, also for operators that are defined only on the sets."""

import math

import cvxpy as cp
import numpy as np
import pyproximal
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optima import assert_solved, minimiser
from problems import planted
from scipy.special import softmax

import rfbdesign as rfb
from rfbdesign.operators import Box, Composed, Halfspace, Hyperplane, Simplex

RNG = np.random.default_rng(0)
WEIGHTS, COSTS = RNG.uniform(0.2, 3, 6), 2 * RNG.normal(size=6)
UNIFORM = np.full(6, 1 / 6)
STARTS = {"inside": UNIFORM, "zero": np.zeros(6), "outside": -np.arange(6.0)}
starts = pytest.mark.parametrize("start", STARTS)


@settings(max_examples=25)
@given(st.integers(1, 6), st.integers(0, 3), st.integers(0, 3), st.integers(0, 999), st.booleans())
def test_random_problems_with_no_constants(n, m, l, seed, accelerate):
    problem = planted(n, m, l, seed)
    assert_solved(problem.solve(sigma=None, L=None, accelerate=accelerate), problem.solution)


def test_declared_constants_are_reported_as_they_are_beside_found_ones():
    problem = planted(4, 2, 2)
    solution = problem.solve(sigma=[problem.sigma[0] / 3, None], L=[None, 3 * problem.L[1]])
    assert_solved(solution, problem.solution)
    assert (solution.sigma[0], solution.L[1]) == (problem.sigma[0] / 3, 3 * problem.L[1])
    assert 0.2 < solution.sigma[1] / problem.sigma[1] < 5
    assert 0.2 < solution.L[0] / problem.L[0] < 5


@pytest.mark.parametrize("seed", range(4))
def test_what_was_found_makes_a_design_for_the_plain_iteration(seed):
    problem = planted(4, 2, 2, seed)
    found = problem.solve(sigma=None, L=None)
    design = rfb.design_crfb(found.sigma, found.L, 4)
    assert_solved(problem.solve(design=design, accelerate=False), problem.solution)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("kind", "BC")
def test_a_constant_of_any_size(kind, unit):
    terms = {kind: [lambda x: unit * (x - COSTS)]}
    solution = rfb.solve([Box(-1, 1)], **terms, x0=np.zeros(6))
    assert_solved(solution, COSTS.clip(-1, 1))
    assert solution.iterations < 200
    assert 0.99 * unit < (1 / solution.sigma[0] if kind == "B" else solution.L[0]) < 5 * unit


@pytest.mark.parametrize("x0", [0, 3])
def test_poisson_regression(x0):
    rng, x = np.random.default_rng(0), cp.Variable(8)
    X = 0.5 * rng.normal(size=(200, 8))
    y = rng.poisson(np.exp(X[:, :3] @ [1, -1, 0.5]))
    expected = minimiser(x, cp.sum(cp.exp(X @ x)) - y @ X @ x + 5 * cp.norm1(x))
    B = [lambda w: X.T @ (np.exp(X @ w) - y)]
    solution = rfb.solve([pyproximal.L1(5.0)], B, x0=np.full(8, x0), max_iter=500)
    assert_solved(solution, expected)


@starts
@pytest.mark.parametrize(
    "A, gradient, expected",
    [
        (Simplex(), lambda x: -WEIGHTS / x, WEIGHTS / WEIGHTS.sum()),
        (Simplex(), lambda x: np.log(x) + COSTS, softmax(-COSTS)),
        (Box(0), lambda x: 1 - WEIGHTS / np.sqrt(x), WEIGHTS**2),
        (Box(0), lambda x: x**1.5 - COSTS, COSTS.clip(0) ** (2 / 3)),
        (Box(0, 1), lambda x: np.log(x / (1 - x)) - COSTS, 1 / (1 + np.exp(-COSTS))),
    ],
    ids=["logarithm", "entropy", "root", "power", "logit"],
)
def test_a_gradient_that_is_defined_only_on_the_set(A, gradient, expected, start):
    assert_solved(rfb.solve([A], [gradient], x0=STARTS[start], max_iter=2000), expected)


@starts
@pytest.mark.parametrize("form", ["plain", "reversed", "composed"])
def test_entropy_under_several_constraints(form, start):
    x = cp.Variable(6)
    expected = minimiser(x, -cp.sum(cp.entr(x)), cp.sum(x) == 1, COSTS @ x <= -0.3)
    A = [Box(0), Hyperplane(np.ones(6), 1), Halfspace(COSTS, -0.3)]
    if form == "composed":
        A[1:] = [Composed(Box([1, -np.inf], [1, -0.3]), np.array([np.ones(6), COSTS]))]
    A = A[::-1] if form == "reversed" else A
    solution = rfb.solve(A, [lambda x: np.log(x) + 1], x0=STARTS[start], max_iter=2000)
    assert_solved(solution, expected)


@starts
def test_an_operator_in_C_that_is_defined_only_on_the_set(start):
    skew = np.triu(np.ones((6, 6)), 1) - np.tril(np.ones((6, 6)), -1)
    C = [lambda x: np.log(x / WEIGHTS) + skew @ (x - WEIGHTS)]
    assert_solved(rfb.solve([Box(0)], [], C, x0=STARTS[start], max_iter=2000), WEIGHTS)


def test_an_operator_that_is_defined_nowhere_on_the_set_is_named():
    with pytest.warns(rfb.ConvergenceWarning, match=r"B\[1\] returned NaN"):
        solution = rfb.solve([Box(-2, -1)], [lambda x: x, np.log], x0=UNIFORM)
    assert solution.status == "nonfinite"


@pytest.mark.parametrize(
    "B, C, constants, match",
    [
        ([np.tanh, lambda x: 4 * x - 1], [], {"sigma": [None, 1]}, r"sigma\[1\] = 1,.*0\.25"),
        ([np.tanh], [np.tanh, lambda x: 4 * x - 1], {"L": [None, 1]}, r"L\[1\] = 1,.*least 4"),
        ([np.tanh, lambda x: 1 - x], [], {}, r"B\[1\] is not monotone"),
        ([], [lambda x: 1 - x], {}, r"C\[0\] is not monotone"),
    ],
)
def test_a_false_claim_is_caught_beside_missing_constants(B, C, constants, match):
    with pytest.warns(rfb.ConvergenceWarning, match=match):
        solution = rfb.solve([Box(-9, 9)], B, C, x0=COSTS, **constants)
    assert solution.status == "wrong_constant"


def test_a_wrong_constant_is_reported_in_the_users_units():
    slopes = np.geomspace(1, 1e8, 6)
    with pytest.warns(rfb.ConvergenceWarning, match=r"sigma\[0\] = 1e-06,.*at most 1(\.\d+)?e-08"):
        rfb.solve([Box(-9, 9)], [lambda x: slopes * (x - COSTS)], sigma=1e-6, x0=UNIFORM)


def test_a_logarithmic_determinant_whose_gradient_inverts_x():
    covariance = 100 * np.cov(np.random.default_rng(0).normal(size=(4, 20)))

    def semidefinite(x, step):
        values, vectors = np.linalg.eigh((x + x.T) / 2)
        return vectors * values.clip(0) @ vectors.T

    solution = rfb.solve([semidefinite], [lambda x: covariance - np.linalg.inv(x)], x0=np.eye(4))
    assert_solved(solution, np.linalg.inv(covariance))


@pytest.mark.parametrize(
    "gradient, match",
    [
        (lambda x: x - COSTS + np.sign(x), r"B\[0\] seems to jump"),
        (np.exp, "minimum may not be attained"),
    ],
)
def test_an_undecided_run_names_its_cause(gradient, match):
    with pytest.warns(rfb.ConvergenceWarning, match=match):
        rfb.solve([], [gradient], x0=np.zeros(6), max_iter=500)


@pytest.mark.parametrize("heat", [1, 0.1])
def test_entropic_transport_whose_constraints_push_x_onto_the_boundary(heat):
    rng = np.random.default_rng(0)
    supply, demand, costs = rng.dirichlet(np.ones(8)), rng.dirichlet(np.ones(10)), rng.random(80)
    kernel, right = np.exp(-costs / heat).reshape(8, 10), demand
    for _ in range(1000):  # Sinkhorn's iteration
        left = supply / (kernel @ right)
        right = demand / (left @ kernel)
    sums = np.vstack([np.kron(np.eye(8), np.ones(10)), np.kron(np.ones(8), np.eye(10))])
    A = [Box(0), Composed(Box(0, 0), sums, -np.r_[supply, demand])]
    solution = rfb.solve(A, [lambda x: costs + heat * np.log(x)], x0=np.zeros(80), max_iter=3000)
    assert_solved(solution, (left[:, None] * kernel * right).ravel(), 1e-3)


@pytest.mark.parametrize("unit", [1, 1e-5])
def test_proportionally_fair_rates_in_a_network(unit):
    rng, x = np.random.default_rng(2), cp.Variable(30)
    routes = np.vstack([np.ones(30), rng.random((9, 30)) < 0.3])
    capacities = rng.lognormal(2, 1, 10)
    expected = minimiser(x, -cp.sum(cp.log(x)), routes @ x <= capacities)
    A = [Box(0), Composed(Box(upper=unit * capacities), routes)]
    solution = rfb.solve(A, [lambda x: -1 / x], x0=np.zeros(30), max_iter=3000)
    assert_solved(solution, unit * expected, 1e-3)


def test_entropy_whose_least_entries_are_lost_in_rounding():
    solution = rfb.solve([Simplex()], [lambda x: np.log(x) + 10 * COSTS], x0=UNIFORM)
    assert_solved(solution, softmax(-10 * COSTS))


def test_a_gradient_that_raises_outside_its_domain():
    B = [lambda x: np.array([math.log(entry) for entry in x]) + COSTS]
    assert_solved(rfb.solve([Simplex()], B, x0=UNIFORM), softmax(-COSTS))


@pytest.mark.parametrize("intercept", [3, 4, 6])
def test_a_poisson_fit_on_large_counts_survives_its_first_step(intercept):
    """The slope at 0 sends that step hundreds of units up the exponential."""
    rng = np.random.default_rng(1)
    X, weights = np.c_[rng.normal(0, 0.5, (200, 5)), np.ones(200)], [*rng.normal(size=5), intercept]
    counts = np.exp(X @ weights)
    solution = rfb.solve([], [lambda w: (np.exp(X @ w) - counts) @ X], x0=np.zeros(6), max_iter=400)
    assert solution.converged and np.allclose(solution.x, weights, atol=1e-4)
