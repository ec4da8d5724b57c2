"""Follow a residual that has stopped changing, by ever longer jumps.

A constant residual means that the solution is many steps away, or that there is none. Jumps that
quadruple the distance covered find out which, in a number of sweeps logarithmic in that distance.
Their number is limited, so they do not touch the convergence guarantee.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..operators.space import Vector, norm
from .solution import Ending
from .sweep import Measurement, Sweep

_MOST_JUMPS = 1000
_STEADY, _PATIENCE = 1e-3, 3  # the residual's norm changes by less, so many sweeps in a row
_FAR = 1e12  # a solution more steps away than this counts as none
_ALIGNED = 0.95
_STRIDE, _OVERSHOOT = 4.0, 30.0


class Drift:
    """Sees the kept states, and moves them on while the residual stays the same."""

    def __init__(
        self, sweep: Sweep, accuracy: float, stiffen: Callable[[Vector, float], bool]
    ) -> None:
        self._sweep, self._stiffen = sweep, stiffen
        self._covered = 1.0
        self._least_spread = self._least_imbalance = self._total_then = self._size_then = math.inf
        self._horizon = 1e-3 / accuracy  # in steps; further out, rounding swamps the residual
        self._origin: Vector | None = None
        self._jumps = self._calm = 0
        self._last_step = 0.0
        self.restart()

    def restart(self) -> None:
        self._first: Measurement | None = None  # of the present drift, if there is one
        self.under_way = self._landed = False

    def follow(self, state: Vector, seen: Measurement) -> bool:
        """See the state that was just swept. True if it was moved."""
        self._check_runaway(seen)
        step, last = seen.step, self._last_step
        self._last_step = step
        landed, self._landed = self._landed, False
        self._calm = self._calm + 1 if abs(step - last) < _STEADY * step else 0
        if landed and step > _OVERSHOOT * last:
            self.restart()
            self._stretch(state, 1 / _STRIDE)
            return True
        # After a jump the residual may swing up for a while; it counts once it has settled.
        settled = self._calm or not self.under_way
        if self._first and (
            step < self._first.step / 2 or (settled and step > 2 * self._first.step)
        ):
            self.restart()
        if self._calm < (1 if self.under_way else _PATIENCE) or self._jumps >= _MOST_JUMPS:
            return False
        self._calm = 0
        first = self._first
        if first is None or not (steps := self._straight_steps(state, step)):
            self._set_origin(state, seen)
            return False
        # On the way back from a distant start, x and the multipliers shrink instead.
        if steps >= self._horizon and (seen.size > 2 * first.size or seen.total > 2 * first.total):
            self._pass_horizon(state, seen, steps)
        else:
            self._stretch(state, _STRIDE)
            self._jumps += 1
            self.under_way = self._landed = True
        return True

    def _set_origin(self, state: Vector, seen: Measurement) -> None:
        if self._origin is None:
            self._origin, self._mean = np.empty_like(state), np.empty_like(self._sweep.mean)
        self._origin[:], self._mean[:] = state, self._sweep.mean
        self._first, self.under_way = seen, False

    def _stretch(self, state: Vector, factor: float) -> None:
        state -= self._origin
        state *= factor
        state += self._origin

    def _straight_steps(self, state: Vector, step: float) -> float:
        """The length in steps of the path from the origin, or 0 if it is not along the residual."""
        sweep, products = self._sweep, np.zeros(2)
        assert self._origin is not None
        for row, origin, residual in zip(state, self._origin, sweep.residual, strict=True):
            path = (row - origin) / step
            products += path @ path, path @ residual / step
        square, along = sweep.team.total(products)
        return math.sqrt(square) if along > _ALIGNED * math.sqrt(square) else 0.0

    def _pass_horizon(self, state: Vector, seen: Measurement, steps: float) -> None:
        """End the run, or in low precision go on at a scale that makes the way shorter."""
        travel = norm(self._sweep.method.anchor) * norm(self._sweep.mean - self._mean)
        x_moved = abs(travel / (steps * seen.step) - 1) < 0.1
        self._covered *= steps
        if self._covered >= _FAR or not self._stiffen(state, 1 / steps if x_moved else steps):
            raise _unbounded(seen) if x_moved else _infeasible(seen)

    def _check_runaway(self, seen: Measurement) -> None:
        """End the run if x or the multipliers have grown far, by any path, and to no avail."""
        if seen.total > 0 and seen.spread < self._least_spread / 2:
            self._least_spread, self._total_then = seen.spread, seen.total
        if seen.size > 0 and seen.imbalance < self._least_imbalance / 2:
            self._least_imbalance, self._size_then = seen.imbalance, seen.size + seen.spread
        if self._jumps and seen.size > 10 * _FAR * self._size_then:
            raise _unbounded(seen)
        if self._jumps and seen.total > 10 * _FAR * self._total_then:
            raise _infeasible(seen)


def _unbounded(seen: Measurement) -> Ending:
    return Ending(
        "unbounded",
        f"x has run out to a norm of {seen.size:.1e} with no sign of slowing, so the problem "
        "appears to be unbounded. Check the signs, or add the missing constraint. (Constants that "
        "are too cautious by more than the precision can resolve look the same.)",
    )


def _infeasible(seen: Measurement) -> Ending:
    return Ending(
        "infeasible",
        f"The resolvents' results stay {seen.spread:.1e} from their mean however hard they are "
        "pulled together, so the sets (the domains of the A terms) appear to have no common point. "
        "Check the constraints, or relax one.",
    )
