"""The real PyProximal, against CVXPY."""

import cvxpy as cp
import numpy as np
import pylops
import pyproximal
import pytest
from numpy.testing import assert_allclose

import rfbdesign as rfb

RNG = np.random.default_rng(0)
TARGET, MATRIX = RNG.normal(size=(3, 4)), RNG.normal(size=(20, 12))


@pytest.mark.parametrize(
    "term, cost, constraints",
    [
        (pyproximal.L1(sigma=0.4), lambda x: 0.4 * cp.sum(cp.abs(x)), None),
        (pyproximal.Euclidean(sigma=1.5), lambda x: 1.5 * cp.norm(x, "fro"), None),
        (pyproximal.L21(3, 0.7), lambda x: 0.7 * cp.sum(cp.norm(x, axis=0)), None),
        (pyproximal.Nuclear((3, 4), 0.8), lambda x: 0.8 * cp.normNuc(x), None),
        (pyproximal.Box(-0.3, 0.5), None, lambda x: [x >= -0.3, x <= 0.5]),
        (pyproximal.EuclideanBall(np.zeros(12), 1), None, lambda x: [cp.norm(x, "fro") <= 1]),
        (pyproximal.Simplex(12, 2, xtol=1e-13), None, lambda x: [x >= 0, cp.sum(x) == 2]),
    ],
)
def test_resolvents_on_a_matrix_unknown(term, cost, constraints):
    x = cp.Variable((3, 4))
    objective = cp.sum_squares(x - TARGET) / 2 + (cost(x) if cost else 0)
    problem = cp.Problem(cp.Minimize(objective), constraints(x) if constraints else [])
    problem.solve(solver="SCS", eps=1e-10)
    solution = rfb.solve([term], [pyproximal.L2(b=TARGET.ravel())], x0=np.zeros((3, 4)))
    assert_allclose(solution.x, x.value, atol=1e-4)


@pytest.mark.parametrize(
    "term, curvature",
    [
        (pyproximal.L2(sigma=3.0), 3 * np.eye(12)),
        (pyproximal.L2(pylops.MatrixMult(MATRIX), np.zeros(20), sigma=2.0), 2 * MATRIX.T @ MATRIX),
        (pyproximal.Quadratic(pylops.MatrixMult(MATRIX.T @ MATRIX)), MATRIX.T @ MATRIX),
    ],
)
def test_quadratic_terms_bring_their_constants(term, curvature):
    solution = rfb.solve([], [term, pyproximal.L2(b=TARGET.ravel())], x0=np.zeros(12), tol=1e-8)
    assert solution.design.sigma[0] == pytest.approx(1 / np.linalg.norm(curvature, 2))
    assert_allclose(solution.x, np.linalg.solve(curvature + np.eye(12), TARGET.ravel()), atol=1e-6)


@pytest.mark.parametrize(
    "term",
    [pyproximal.L1(), pyproximal.Box(0, 1), pyproximal.Euclidean(), pyproximal.TV((12,))],
)
def test_the_grad_of_a_non_smooth_term_is_not_used(term):
    with pytest.raises(rfb.OperatorError, match=r"B\[0\] is PyProximal's.*Move it to A"):
        rfb.solve([], [term], sigma=1, x0=np.zeros(12))
