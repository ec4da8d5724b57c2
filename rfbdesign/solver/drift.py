"""Follow a residual that has stopped changing, by ever longer jumps.

A constant residual means that the solution is many steps away, or that there is none. Jumps that
quadruple the distance covered find out which, in a number of sweeps logarithmic in that distance.
Their number is limited, so they do not touch the convergence guarantee.
"""

from __future__ import annotations

import math

import numpy as np

from ..operators.space import Vector, norm
from .solution import Ending
from .sweep import Measurement, Sweep

_MOST_JUMPS = 1000
_STEADY, _PATIENCE = 1e-3, 3  # the residual's norm changes by less, so many sweeps in a row
_ALIGNED = 0.95
_STRIDE = 4.0


class Drift:
    """Sees the kept states, and moves them on while the residual stays the same."""

    def __init__(self, sweep: Sweep, accuracy: float) -> None:
        self._sweep = sweep
        self._horizon = 1e-3 / accuracy  # in steps; further out, rounding swamps the residual
        self._origin: Vector | None = None
        self._jumps = self._calm = 0
        self._last_step = 0.0
        self.restart()

    def restart(self) -> None:
        self._first_step = 0.0  # of the present drift; 0 while there is none
        self.under_way = self._landed = False

    def follow(self, state: Vector, seen: Measurement) -> bool:
        """See the state that was just swept. True if it was moved."""
        step, last = seen.step, self._last_step
        self._last_step = step
        landed, self._landed = self._landed, False
        self._calm = self._calm + 1 if abs(step - last) < _STEADY * step else 0
        if self._first_step and not 0.5 < step / self._first_step < (10 if self.under_way else 2):
            self.restart()
            if landed and step > last:
                self._stretch(state, 1 / _STRIDE)
                return True
        if self._calm < (1 if self.under_way else _PATIENCE) or self._jumps >= _MOST_JUMPS:
            return False
        self._calm = 0
        if self._first_step and self._is_straight(state, seen):
            self._stretch(state, _STRIDE)
            self._jumps += 1
            self.under_way = self._landed = True
            return True
        if self._origin is None:
            self._origin, self._mean = np.empty_like(state), np.empty_like(self._sweep.mean)
        self._origin[:], self._mean[:] = state, self._sweep.mean
        self._first_step, self.under_way = step, False
        return False

    def _stretch(self, state: Vector, factor: float) -> None:
        state -= self._origin
        state *= factor
        state += self._origin

    def _is_straight(self, state: Vector, seen: Measurement) -> bool:
        """Whether the path from the origin runs along the residual. Ends the run at the horizon."""
        sweep, products = self._sweep, np.zeros(2)
        assert self._origin is not None
        for row, origin, residual in zip(state, self._origin, sweep.residual, strict=True):
            path = (row - origin) / seen.step
            products += path @ path, path @ residual / seen.step
        square, along = sweep.team.total(products)
        steps = math.sqrt(square)
        if not along > _ALIGNED * steps:
            return False
        if steps < self._horizon:
            return True
        travel = norm(sweep.mean - self._mean)
        if abs(norm(sweep.method.anchor) * travel / (steps * seen.step) - 1) < 0.1:
            raise Ending(
                "unbounded",
                f"x has moved {travel:.1e} in a straight line with no sign of slowing, so the "
                "problem appears to be unbounded. Check the signs, or add the missing constraint. "
                f"(Constants that are {self._horizon:.0e} times too cautious look the same.)",
            )
        raise Ending(
            "infeasible",
            f"The resolvents' results stay {seen.spread:.1e} from their mean however hard they are "
            "pulled together, so the sets (the domains of the A terms) appear to have no common "
            "point. Check the constraints, or relax one.",
        )
