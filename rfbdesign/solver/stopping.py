"""Decide whether a sweep's result is near a solution.

Three things must hold, each relative to its own scale: the resolvents agree, the terms cancel, and
the progress made so far suggests that little way is left. A scale that vanishes at the solution
is replaced by the one that the run began with, at the square of the tolerance.
"""

from __future__ import annotations

import math

import numpy as np

from ..operators.space import norm, nudged
from .sweep import Measurement, Sweep

_LEAST_TOL = 64  # in units of the operators' accuracy
_NOISE = 4  # likewise, the rounding error in a sweep's results
_WAY_LEFT = 10  # in units of tol
_PROBE_STEP = 1e8


class Unresolved(Exception):
    """The steps are so short that rounding hides whether the terms cancel."""


class StoppingRule:
    """Sees the measurement of each kept state."""

    def __init__(self, sweep: Sweep, tol: float, accuracy: float, start_size: float) -> None:
        self._sweep, self._accuracy = sweep, accuracy
        self.tol = tol and max(tol, _LEAST_TOL * accuracy)
        # An absurd start or step would hide any x, hence this one bound that depends on units.
        self._largest_zero = max(self.tol**2, 10 * math.sqrt(accuracy))
        self._zero = min(max(self.tol**2, _LEAST_TOL * accuracy) * start_size, self._largest_zero)
        self._least_extent, self._reach = math.inf, 0.0
        self._largest = np.zeros(sweep.method.design.n + 1)
        # Two earlier means with their residuals' norms, which are at least tenfold apart.
        self._marks = np.empty((2, sweep.mean.size), sweep.mean.dtype)
        self._mark_steps = [math.inf, math.inf]
        self._method, self._last_step = sweep.method, 0.0

    def is_met(self, seen: Measurement) -> bool:
        if not self.tol:
            return False
        np.maximum(self._largest, seen.terms, out=self._largest)
        self._mark(seen.step)
        method = self._sweep.method
        is_zero = self._is_zero(seen)
        if not (is_zero or seen.spread <= self.tol * seen.size):
            return False
        size = max(seen.size, self._zero) if is_zero else seen.size
        noise = _NOISE * self._accuracy * (method.stiffness * size + seen.total)
        at_rest = seen.imbalance <= noise
        if not (is_zero or at_rest or self._way_left(seen.step) <= _WAY_LEFT * self.tol * size):
            return False
        if self._terms_cancel(seen, noise):
            return True
        if at_rest and not self._steps_are_long_enough(seen, noise, size):
            raise Unresolved
        return at_rest

    def _is_zero(self, seen: Measurement) -> bool:
        """Whether x has vanished beside x0, or beside the steps of which it is the difference."""
        extent = seen.size + seen.spread
        # Only while x shrinks: the multipliers of disjoint sets outgrow any x in the end.
        if extent <= self._least_extent / 2:
            self._least_extent = extent
            self._reach = self._sweep.method.longest_step * seen.total
        lost = min(_LEAST_TOL * self._accuracy * self._reach, self._largest_zero)
        return extent <= max(self._zero, lost)

    def _terms_cancel(self, seen: Measurement, noise: float) -> bool:
        tol, bound = self.tol, seen.imbalance + noise
        live = seen.terms[seen.terms > tol * self._largest]
        if not live.size and noise <= tol * self._largest.sum():
            return seen.total <= tol**2 * self._largest.sum() or bound <= tol * seen.total
        # Two sets can hold huge opposite multipliers, which must not drown a smaller term.
        return bound <= tol * seen.total and bound <= math.sqrt(tol) * live.min(initial=math.inf)

    def _mark(self, step: float) -> None:
        if self._method is not self._sweep.method and self._last_step:
            self._mark_steps = [old * step / self._last_step for old in self._mark_steps]
        self._method, self._last_step = self._sweep.method, step
        if step <= self._mark_steps[1] / 10:
            first = self._mark_steps[1] == math.inf
            self._marks[0] = self._sweep.mean if first else self._marks[1]
            self._marks[1] = self._sweep.mean
            self._mark_steps = [step if first else self._mark_steps[1], step]

    def _way_left(self, step: float) -> float:
        """How far x has yet to go if it keeps moving in proportion to the residual's fall."""
        moved, fall = norm(self._sweep.mean - self._marks[0]), self._mark_steps[0] - step
        return moved * step / fall if fall > 0 else math.inf if moved else 0.0

    def _steps_are_long_enough(self, seen: Measurement, noise: float, size: float) -> bool:
        """Whether the terms that are lost in `noise` are so because x is near their zeros.

        Then a resolvent leaves x in place for a far longer step too, and the forward terms
        rise above the noise when x moves by the tolerance.
        """
        sweep, tol = self._sweep, self.tol
        lost = math.sqrt(tol) * seen.terms < noise
        nodes = np.flatnonzero(lost[:-1]).tolist() if tol * seen.total < noise else []
        forward = bool(lost[-1] and seen.terms[-1])
        if not size or not (forward or nodes):
            return True

        def stays(i: int) -> bool:
            step = _PROBE_STEP * float(sweep.method.steps[i])
            far, near = (sweep.terms.displacement(i, sweep.mean, s) for s in (step, step / 100))
            rounding = _LEAST_TOL * self._accuracy * size
            return far <= min(_WAY_LEFT * tol * size, 10 * near + rounding)

        def change() -> float:
            return sweep.terms.variation(sweep.mean, nudged(sweep.mean, tol * size))

        return all(sweep.team.each(lambda: all(map(stays, nodes)))) and (
            not forward or sum(sweep.team.each(change)) >= noise / 10
        )
