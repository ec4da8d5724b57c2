"""The regularised matrix game of the paper's section 5.2.

    min over u, max over v, each in the unit simplex, of
    F(u, v) = sum_j <Theta_j u, v> + sum_j (|Omega_j u|^2 - |Omega_j v|^2) / 2

The unknown is the flat vector x = (u, v).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, cholesky, solve_triangular
from scipy.optimize import nnls

Array = NDArray[np.float64]

SETTINGS = ("a", "b", "c", "d")


class Game:
    """The operators of one game, their constants, and its primal-dual gap."""

    def __init__(self, Omega: Array, Theta: Array, n: int) -> None:
        self.Omega, self.Theta = Omega, Theta
        size = Theta.shape[-1]
        grams = Omega.transpose(0, 2, 1) @ Omega
        zero = np.zeros((size, size))
        self.A = [project_on_simplices] * n
        self.B = [block_diag(gram, gram).dot for gram in grams]
        self.C = [np.block([[zero, block.T], [-block, zero]]).dot for block in Theta]
        self.sigma = np.linalg.norm(Omega, 2, axis=(1, 2)) ** -2.0
        self.L = np.linalg.norm(Theta, 2, axis=(1, 2))
        self.x0 = np.zeros(2 * size)
        self.payoff, self.curvature = Theta.sum(axis=0), grams.sum(axis=0)
        self._root = cholesky(self.curvature)
        self._inverse_root = solve_triangular(self._root, np.eye(size))

    def gap(self, x: Array) -> float:
        """max F(u, .) - min F(., v), at the feasible point (u, v) nearest to x.

        Both best replies come from a finite active-set method, so the gap is exact to rounding.
        """
        u, v = project_on_simplices(x).reshape(2, -1)
        return self._regret(u, self.payoff.T @ v) + self._regret(v, -self.payoff @ u)

    def _regret(self, played: Array, cost: Array) -> float:
        """How far y'Sy/2 + cost'y at y = `played` lies above its least value on the simplex."""
        # Completing the square asks for the point of least norm in a polytope, and that point's
        # weights are proportional to the solution of a non-negative least-squares problem.
        vertices = self._root + (cost @ self._inverse_root)[:, None]
        system = np.vstack([vertices / np.abs(vertices).max(), np.ones(len(cost))])
        weights = nnls(system, np.append(np.zeros(len(cost)), 1.0), maxiter=50 * len(cost))[0]
        best = weights / weights.sum()
        return float((played - best) @ (self.curvature @ (played + best) / 2 + cost))


def make_game(setting: str, seed: int = 10, *, n: int = 20, size: int = 30) -> Game:
    """Draw setting "a", "b", "c" or "d", with n - 1 regularisers and n - 2 payoff matrices."""
    rng = np.random.default_rng(seed)
    regularisers, payoffs = (n - 1, size, size), (n - 2, size, size)
    if setting == "a":
        Omega, Theta = rng.uniform(-1, 1, regularisers), rng.uniform(-10, 10, payoffs)
    elif setting == "b":
        Omega, Theta = rng.normal(0, 1, regularisers), rng.normal(0, np.sqrt(10), payoffs)
    elif setting == "c":
        Omega, Theta = rng.exponential(0.2, regularisers), rng.exponential(2, payoffs)
    elif setting == "d":
        Omega = rng.poisson(0.2, regularisers).astype(float)
        Theta = rng.poisson(2, payoffs).astype(float)
    else:
        raise ValueError(f"setting must be one of {', '.join(SETTINGS)}, not {setting!r}.")
    return Game(Omega, Theta, n)


def project_on_simplices(x: Array, step: float = 1.0) -> Array:
    """Project each half of x on the unit simplex: the normal cone's resolvent, for any step."""
    halves = x.reshape(2, -1)
    excess = np.sort(halves)[:, ::-1].cumsum(axis=1) - 1.0
    level = (excess / np.arange(1, halves.shape[1] + 1)).max(axis=1, keepdims=True)
    return np.maximum(halves - level, 0.0).ravel()
