"""Adapt the scale of the Laplacian during a run, finitely often.

The state is a primal part, anchor * x, plus a dual part. Steps are of the right length when the
two travel about equally far, so the scale follows their ratio over ever longer stretches.
"""

from __future__ import annotations

import math

import numpy as np

from ..operators.space import Vector, norm
from .combination import add_outer
from .sweep import Sweep

_MOST_CHANGES = 40
_FIRST_STRETCH, _LENGTHENING = 6, 1.5
_GOOD_RATE = 0.7  # a residual that falls faster than this a sweep is left alone
_BALANCE = 1.5  # of primal to dual travel
_DEAD_BAND, _DAMPING, _LARGEST_FACTOR = 3.0, 0.7, 30.0


class Rescaler:
    """Watches the kept states, and now and then compiles the sweep for another scale."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self._state, self._mean = np.empty_like(sweep.residual), np.empty_like(sweep.mean)
        self._changes, self._stretch = 0, float(_FIRST_STRETCH)
        self._age: int | None = None
        self._step = 0.0

    def restart(self) -> None:
        """Begin the stretch anew at the next state."""
        self._age = None

    def adapt(self, state: Vector, step: float) -> bool:
        """See the state that was just swept. True if it was moved to another scale."""
        if self._age is not None:
            self._age += 1
            if self._age < self._stretch:
                return False
            factor = self._imbalance(state)
            if 1 / _LARGEST_FACTOR <= factor <= _LARGEST_FACTOR or self._changes > 8:
                self._stretch *= _LENGTHENING
            going_well = step < self._step * _GOOD_RATE**self._age
            if not (going_well or 1 / _DEAD_BAND <= factor <= _DEAD_BAND):
                factor = min(max(factor**_DAMPING, 1 / _LARGEST_FACTOR), _LARGEST_FACTOR)
                if self.stiffen(state, factor):
                    return True
        self._state[:], self._mean[:], self._age = state, self._sweep.mean, 0
        self._step = step
        return False

    def _imbalance(self, state: Vector) -> float:
        """The dual part's travel over the primal part's."""
        sweep = self._sweep
        anchor = sweep.method.anchor
        self._mean -= sweep.mean
        self._state -= state
        add_outer(self._state, -anchor[sweep.rows], self._mean)
        dual = math.sqrt(sweep.team.total(np.array([norm(self._state.reshape(-1))]) ** 2)[0])
        primal = norm(anchor) * norm(self._mean)
        return _BALANCE * dual / primal if primal else math.inf if dual else 1.0

    def stiffen(self, state: Vector, factor: float) -> bool:
        """Multiply K by about `factor`, keeping x and the duals. False if that is not allowed."""
        sweep, old = self._sweep, self._sweep.method
        if old.design.m + old.design.l:
            factor = 1 + (factor - 1) * np.trace(old.K) / np.trace(old.laplacian)
        scale = float(max(old.scale * factor, old.least_scale))
        if self._changes >= _MOST_CHANGES or 0.8 < scale / old.scale < 1.25:
            return False
        new = old.at_scale(scale)
        shrink = 1.0 if old.lifted else math.sqrt(old.scale / scale)
        state *= shrink
        add_outer(state, (new.anchor - shrink * old.anchor)[sweep.rows], sweep.mean)
        sweep.use(new)
        self._changes += 1
        self.restart()
        return True
