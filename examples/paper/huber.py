"""The test problem of the paper's section 5.1: distances, a Huber-like loss and quadratics.

minimise  sum_i |x - xi_i| + sum_j h(Psi_j x - y_j) + sum_j x' Theta_j x / 2

h(z) is 0 up to |z| = DELTA_1, then (|z| - DELTA_1)^2 / 2 up to DELTA_2, then linear.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

DELTA_1, DELTA_2 = 1.0, 2.0


class HuberProblem:
    """The operators of one instance, their constants, and its objective residual."""

    def __init__(self, xi: Array, Psi: Array, y: Array, Theta: Array) -> None:
        self.xi, self.Psi, self.y, self.Theta = xi, Psi, y, Theta
        self.A = [_distance_prox(centre) for centre in xi]
        self.B = [_loss_gradient(row, float(target)) for row, target in zip(Psi, y, strict=True)]
        self.C = [matrix.dot for matrix in Theta]
        self.sigma = 1.0 / np.sum(Psi**2, axis=1)
        self.L = np.linalg.norm(Theta, 2, axis=(1, 2))
        self.x0 = np.zeros(xi.shape[1])
        self._curvature = Theta.sum(axis=0)

    def objective(self, x: Array) -> float:
        distances = np.linalg.norm(x - self.xi, axis=1)
        return float(
            distances.sum() + loss(self.Psi @ x - self.y).sum() + x @ self._curvature @ x / 2
        )

    @cached_property
    def minimiser(self) -> Array:
        """The solution according to CVXPY and Clarabel."""
        import cvxpy as cp

        x = cp.Variable(self.x0.size)
        excess = cp.pos(cp.abs(self.Psi @ x - self.y) - DELTA_1)
        objective = (
            sum(cp.norm(x - centre) for centre in self.xi)
            + cp.sum(cp.huber(excess, DELTA_2 - DELTA_1)) / 2
            + cp.quad_form(x, self._curvature) / 2
        )
        problem = cp.Problem(cp.Minimize(objective))
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
        if x.value is None:
            raise RuntimeError(f"CVXPY found no reference optimum: {problem.status}.")
        return np.asarray(x.value)

    @cached_property
    def optimum(self) -> float:
        return self.objective(self.minimiser)

    def residual(self, x: Array) -> float:
        """The objective at x less the reference optimum."""
        return self.objective(x) - self.optimum


def make_huber(
    seed: int = 0,
    *,
    n: int = 20,
    m: int = 15,
    l: int = 10,
    dimension: int = 2,
    uneven: bool = False,
) -> HuberProblem:
    """Draw an instance. `uneven` multiplies two rows of Psi and two of the Theta_j by 5."""
    rng = np.random.default_rng(seed)
    Psi, y = rng.uniform(-2.5, 2.5, (m, dimension)), rng.uniform(0, 1, m)
    xi = rng.normal(0, 5, (n, dimension))
    roots = rng.uniform(0, 1, (l, dimension, dimension))
    Theta = roots.transpose(0, 2, 1) @ roots
    if uneven:
        Psi[rng.choice(m, 2, replace=False)] *= 5
        Theta[rng.choice(l, 2, replace=False)] *= 5
    return HuberProblem(xi, Psi, y, Theta)


def loss(z: Array) -> Array:
    """h, entry by entry."""
    excess = np.maximum(np.abs(z) - DELTA_1, 0.0)
    slope = np.minimum(excess, DELTA_2 - DELTA_1)
    return slope * (excess - slope / 2)


def _distance_prox(centre: Array) -> Callable[[Array, float], Array]:
    def prox(x: Array, step: float) -> Array:
        offset = x - centre
        distance = math.sqrt(offset.dot(offset))
        return x - offset * (step / max(distance, step))

    return prox


def _loss_gradient(row: Array, target: float) -> Callable[[Array], Array]:
    def gradient(x: Array) -> Array:
        z = float(row.dot(x)) - target
        return math.copysign(min(max(abs(z) - DELTA_1, 0.0), DELTA_2 - DELTA_1), z) * row

    return gradient
