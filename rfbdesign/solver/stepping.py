"""From one state to the next: the plain step, or a safeguarded extrapolation.

Every state that is kept equals the plain step's result plus a departure, and the departures have
a finite sum. That is all the convergence proof needs; the other guards only save sweeps.
"""

from __future__ import annotations

import math

import numpy as np

from ..anderson import Anderson
from ..operators.space import Vector
from .sweep import Sweep

_HISTORY_BYTES, _CACHE_BYTES = 256e6, 8e6
_GROWTH = 2.0  # a trial may raise the residual by this factor
_TRUST = 4.0  # a correction may be so much longer than any that has proved good
_LEAST_PROGRESS = 0.5  # in plain steps of gamma = 1
_BUDGET, _DECAY = 1e8, 1.1  # departure k is at most _BUDGET / k^_DECAY first residuals


def history_length(state_bytes: int) -> int:
    """How many past steps to mix. Beyond 8 they gain little on long vectors, and cost time."""
    wanted = min(max(_CACHE_BYTES // (2 * state_bytes), 8), 30)
    return int(max(min(wanted, _HISTORY_BYTES // (2 * state_bytes) - 1), 3))


class PlainStepper:
    """state += gamma * residual."""

    on_trial = False

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep

    def advance(self, state: Vector, step: float, gamma: float) -> None:
        """Move `state`, whose residual has the norm `step`. The sweep's residual is used up."""
        self._sweep.residual *= gamma
        state += self._sweep.residual

    def rejects(self, step: float) -> bool:
        """Whether a state whose residual has this norm must give way to the plain step's."""
        return False

    def retreat(self, out: Vector) -> None:
        """Write the plain step's state, for which the one on trial stands in, to `out`."""
        raise NotImplementedError

    def restart(self) -> None:
        """Forget the past states, because the next one does not follow from them."""


class AndersonStepper(PlainStepper):
    """Extrapolates from the last states. Each result is on trial until its sweep has been seen."""

    def __init__(self, sweep: Sweep) -> None:
        super().__init__(sweep)
        team, residual = sweep.team, sweep.residual
        largest = max(team.each(lambda: residual.nbytes))
        self._anderson = Anderson(
            residual.size, history_length(largest), residual.dtype, team.total
        )
        self._trials = 0
        self._tried = self._proven = 0.0  # lengths of corrections: the last, and the longest good
        self._first_step = self._last_step = self._shortening = 0.0
        self.restart()

    def restart(self) -> None:
        self._anderson.reset()
        self.on_trial = False
        # Only the Laplacian's share of K moves the state, so the step that suits K is longer.
        method = self._sweep.method
        share = np.trace(method.laplacian) / np.trace(method.K)
        self._mixing = 0.75 / float(share) if method.design.m + method.design.l else 0.5

    def rejects(self, step: float) -> bool:
        return self.on_trial and not step <= _GROWTH * self._last_step

    def retreat(self, out: Vector) -> None:
        flat = out.reshape(-1)
        np.multiply(self._anderson.residual, self._shortening, out=flat)
        flat += self._anderson.plain

    def advance(self, state: Vector, step: float, gamma: float) -> None:
        if self.on_trial and step <= 1.001 * self._last_step:
            self._proven = max(self._proven, self._tried)
        elif self.on_trial:
            self._proven /= 2
        self._last_step, self._shortening = step, gamma / self._mixing - 1
        self._first_step = self._first_step or step
        flat, move = state.reshape(-1), self._sweep.residual.reshape(-1)
        move *= self._mixing
        flat += move
        self._tried = self._mix(flat, move, step) if self._anderson.correct(flat, move) else 0.0
        self._trials += 1
        self.on_trial = True
        departure = self._tried + (abs(self._mixing - gamma) + _LEAST_PROGRESS) * step
        if not departure <= _BUDGET * self._first_step / self._trials**_DECAY:
            self.retreat(state)
            self.restart()

    def _mix(self, flat: Vector, move: Vector, step: float) -> float:
        """Turn the correction in `flat` into the next state. Returns the length that was used."""
        anderson, mixing = self._anderson, self._mixing
        along, unit, square = self._products(flat, move)
        # Where the residual is bounded, a wild leap would look no worse than a good one.
        length, radius = math.sqrt(square), _TRUST * max(self._proven, mixing * step)
        if length > radius:
            flat *= radius / length
            along, length = along * radius / length, radius
        # All solutions lie ahead along the residual, so a step must make headway there.
        progress = mixing * (1 - along / unit) if unit else math.nan
        if not progress >= 0:
            flat[:] = anderson.plain
            anderson.reset()
            anderson.correct(flat, move)
            return 0.0
        np.subtract(anderson.plain, flat, out=flat)
        if progress < _LEAST_PROGRESS:
            move *= (_LEAST_PROGRESS - progress) / mixing
            flat += move
        return length

    def _products(self, correction: Vector, move: Vector) -> list[float]:
        """Both vectors' products with the residual, in z's geometry, and the first's square."""
        sweep = self._sweep
        if sweep.method.lifted:  # <z, M^T x> = <w, x>, in which the mean of x cancels
            points = sweep.points.reshape(-1)
            products = [
                v @ points - (v.reshape(sweep.points.shape) @ sweep.mean).sum()
                for v in (correction, move)
            ]
        else:
            products = [correction.dot(move), move.dot(move)]
        return sweep.team.total(np.array([*products, correction.dot(correction)], float)).tolist()
