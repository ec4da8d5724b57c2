"""Minimise the spectral norm of Upsilon for given cuts, with a certified gap.

Upsilon ranges over an affine set. Douglas-Rachford alternates the projection onto that set with
the prox of the spectral norm. Each projection is a feasible design, and its residual Y is normal
to the set, so <Y, Upsilon> / ||Y||_* bounds every feasible norm from below.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..anderson import Anderson
from ..causality import Cuts, Routing
from ..constants import Array
from .pooling import pool

_HISTORY_BYTES = 320e6
_MEMORY = 8
_RELAXATION = 1.6
# A certificate costs more than an iteration, so it is rare unless it promises to end the run.
_WAIT, _LONG_WAIT = 4, 24


class _FeasibleSet:
    """The matrices [H - G^T, P - Q, P - R^T] of valid designs, with columns times `weights`."""

    def __init__(self, masks: Routing, weights: Array) -> None:
        m, l = masks.H.shape[1], masks.P.shape[1]
        self._masks = masks
        self._blocks = slice(m), slice(m, m + l), slice(m + l, None)
        self._plus = np.hstack([masks.H, masks.P, masks.P])
        self._minus = np.hstack([masks.G.T, masks.Q, masks.R.T])
        self._counts = self._plus.sum(axis=0), self._minus.sum(axis=0)
        self.weights = weights
        self.shape = self._plus.shape

    def project(self, point: Array) -> Array:
        _, first, second = self._blocks
        plus, minus = point * self._plus, point * self._minus
        plus[:, first] += plus[:, second]
        plus[:, first] *= 0.5
        plus[:, second] = plus[:, first]
        plus += (self.weights - plus.sum(axis=0)) / self._counts[0]
        plus *= self._plus
        minus -= (self.weights + minus.sum(axis=0)) / self._counts[1]
        minus *= self._minus
        plus += minus
        return plus

    def routing(self, upsilon: Array) -> Routing:
        unweighted = upsilon / self.weights
        B, first, second = (unweighted[:, block] for block in self._blocks)
        return Routing(B, -B.T, first, -first, -second.T).snapped(self._masks)


class Engine:
    """A resumable minimisation. `upper` is the norm of `routing()`; no design beats `lower`."""

    def __init__(self, cuts: Cuts, sigma: Array, L: Array) -> None:
        self.cuts = cuts
        self._pooled = pooled = pool(cuts, sigma, L)
        weights = np.sqrt(np.concatenate([0.5 / pooled.sigma, pooled.L, pooled.L]))
        self._set = _FeasibleSet(pooled.cuts.masks(), weights)
        averages = self._set.project(np.zeros(self._set.shape))
        self._unit = _spectral_norm(averages)
        self._set.weights = weights / self._unit
        self._best = averages / self._unit
        self._point = self._best.copy()
        self._least_square = float(np.vdot(self._best, self._best))
        self._step = 0.3 * self._least_square
        self.upper, self.lower = self._unit, 0.0
        self.iterations = 0
        self._rebalance_at = 8

    @property
    def gap(self) -> float:
        """How far `upper` may be above the optimum, relative to `upper`."""
        return 1.0 - self.lower / self.upper

    def routing(self) -> Routing:
        """The best matrices found, for the original operators."""
        return self._pooled.expand(self._set.routing(self._best))

    def run(
        self,
        tol: float,
        iterations: int,
        give_up_above: float = math.inf,
        on_iteration: Callable[[], object] = lambda: None,
    ) -> None:
        """Iterate until the gap is `tol`, `lower` passes `give_up_above`, or `iterations` end."""
        flat = self._point.reshape(-1)
        memory = int(np.clip(_HISTORY_BYTES / (2 * flat.nbytes) - 1, 2, _MEMORY))
        anderson = Anderson(flat.size, memory)
        last_norm, extrapolated, certified = math.inf, False, 0
        for done in range(1, iterations + 1):
            if self.gap <= tol or self.lower >= give_up_above:
                return
            self.iterations += 1
            on_iteration()
            feasible = self._set.project(self._point)
            normal = feasible - self._point
            residual, level = self._residual(feasible, normal)
            norm = math.sqrt(residual @ residual)
            # Near the end, Y has the nuclear norm `step` and the top singular values are `level`.
            likely_lower = float(np.vdot(normal, feasible)) / self._step
            promising = (
                abs(likely_lower - level) <= tol * level
                or self._unit * likely_lower >= give_up_above
            )
            if done == iterations or done - certified >= (_WAIT if promising else _LONG_WAIT):
                self._certify(feasible, normal)
                certified = done
            if extrapolated and norm > 2 * last_norm:
                flat[:] = anderson.plain
            elif not self._rebalance(feasible, normal):
                last_norm = norm
                flat += _RELAXATION * residual
                extrapolated = anderson.extrapolate(flat, residual)
                continue
            anderson.reset()
            extrapolated = False

    def _rebalance(self, feasible: Array, normal: Array) -> bool:
        """At doubling intervals, match the step to how far primal and dual have travelled."""
        if self.iterations < self._rebalance_at:
            return False
        self._rebalance_at *= 2
        # The start is the feasible point of least Frobenius norm, so Pythagoras applies.
        primal = math.sqrt(max(np.vdot(feasible, feasible) - self._least_square, 0.0))
        factor = min(max(2 * primal / max(float(np.linalg.norm(normal)), 1e-300), 0.1), 10.0)
        if 0.5 < factor < 2:
            return False
        self._step *= factor
        self._point[:] = feasible - factor * normal
        return True

    def _residual(self, feasible: Array, normal: Array) -> tuple[Array, float]:
        """prox(reflection) - feasible, and the level that the prox clips singular values to."""
        reflection = feasible + normal
        squares, vectors = np.linalg.eigh(reflection @ reflection.T)
        values = np.sqrt(np.maximum(squares[::-1], 0.0))
        level = max(np.max((values.cumsum() - self._step) / np.arange(1, values.size + 1)), 0.0)
        clipped = np.count_nonzero(values > level)
        top = np.ascontiguousarray(vectors[:, values.size - clipped :])
        top *= np.sqrt(1.0 - level / values[:clipped][::-1])
        few = 2 * clipped < values.size
        excess = top @ (top.T @ reflection) if few else (top @ top.T) @ reflection
        return np.subtract(normal, excess, out=excess).reshape(-1), float(level)

    def _certify(self, feasible: Array, normal: Array) -> None:
        upper = self._unit * _spectral_norm(feasible)
        if upper < self.upper:
            self.upper, self._best = upper, feasible
        # Row norms in any orthonormal basis bound the nuclear norm from above, so an
        # inaccurate small eigenvalue cannot inflate the bound.
        rows = np.linalg.eigh(normal @ normal.T)[1].T @ normal
        nuclear = float(np.sqrt(np.einsum("ij,ij->i", rows, rows)).sum())
        if nuclear > 1e-6:  # below this, rounding could tilt Y off the normal space
            lower = self._unit * float(np.vdot(normal, feasible)) / nuclear
            self.lower = min(max(self.lower, lower), self.upper)


def _spectral_norm(matrix: Array) -> float:
    return math.sqrt(np.linalg.eigvalsh(matrix @ matrix.T)[-1])
