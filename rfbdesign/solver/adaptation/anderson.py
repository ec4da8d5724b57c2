"""Extrapolate from the last states. Each result is on trial until its sweep has been made."""

import math
from functools import cached_property

import numpy as np

from ...anderson import Anderson
from ..parameters import PARAMS
from ..sweeps.base import Sweep
from .accelerators import Accelerator
from .epoch import Epoch


def history_length(state_bytes: int) -> int:
    """How many past steps to mix."""
    return max(int(min(most, room / (2 * state_bytes))) for most, room in PARAMS.memories)


class AndersonAccelerator(Accelerator):
    """Only the Laplacian's share of K moves z, so it mixes the longer steps that suit all of K.

    Where a full history would dwarf the data, as with differences of an image's pixels, it is
    periodic: it takes over-relaxed plain steps, and now and then mixes one with the last it mixed.
    """

    boldness = 2.0

    def __init__(self, sweep: Sweep) -> None:
        team, problem, nodes = sweep.team, sweep.problem, sweep.problem.composed.values()
        size = max(team.allgather(lambda: sweep.state.size))
        self._memory, self._period = history_length(size * sweep.state.itemsize), 1
        if problem.has_composed and sweep.mean.size >= PARAMS.long:
            entries = max(team.allgather(lambda: sum(node.entries or 0 for node in nodes)))
            if entries <= PARAMS.light * size:
                self._memory, self._period, self.boldness = 1, PARAMS.period, Accelerator.boldness
                self.least_ratio, self.residual_lead = PARAMS.first_ratio, PARAMS.periodic_lead
        self._steps, self._gamma, self._length = 0, 0.0, 0.0  # the last correction's length
        super().__init__(sweep)

    @cached_property
    def _anderson(self) -> Anderson:
        team, state = self._sweep.team, self._sweep.state
        return Anderson(
            state.size, self._memory, state.dtype, None if team.is_alone else team.allreduce
        )

    def rescale(self, epoch: Epoch, weight: float) -> float:
        if self._period > 1:  # it loses little, and the probes between epochs need the memory
            vars(self).pop("_anderson", None)
            self.on_trial = False
        return super().rescale(epoch, weight)

    def restart(self) -> None:
        self._anderson.reset()
        method, self.on_trial = self._sweep.method, False
        has_forward = self._sweep.problem.has_forward and bool(method.caution)
        self._relaxation = PARAMS.relaxations[has_forward]  # of the dual vectors
        self._stretch = self._relaxation / method.share  # and of z

    def retreat(self) -> None:
        if self.on_trial:
            state, primal, mixer = self._sweep.state, self._sweep.primal, self._anderson
            np.multiply(mixer.residual, self._gamma / self._relaxation - 1, out=state)
            state[:primal] = (self._gamma / self._stretch - 1) * mixer.residual[:primal]
            state += mixer.plain

    def reject(self) -> None:
        self.retreat()
        self.on_trial = False
        if self._length:  # a step that mixed nothing casts no doubt on the history
            self.restart()

    def advance(self, residual: float, gamma: float) -> float:
        self._steps, self._gamma = self._steps + 1, gamma
        self.on_trial = self._steps % self._period == 0
        if not self.on_trial:
            return super().advance(residual, PARAMS.between)
        sweep, self.least_ratio = self._sweep, Accelerator.least_ratio
        sweep.g *= self._stretch
        if sweep.problem.composed:
            sweep.residual[sweep.primal :] *= self._relaxation
        sweep.state += sweep.residual
        self._length = self._mix() if self._anderson.correct(sweep.state, sweep.residual) else 0.0
        return self._length + (self._stretch + PARAMS.least_progress) * residual

    def _mix(self) -> float:
        """Apply the correction that has taken the residual's place, and return its length.

        All solutions lie ahead along the residual, so a step must make headway there.
        """
        sweep, stretch = self._sweep, self._stretch
        correction, move = sweep.residual, self._anderson.residual
        inners = sweep.inner(correction, move, stretch), sweep.inner(move, move, stretch)
        overlap, unit, square = sweep.team.allreduce((*inners, correction.dot(correction)))
        if not (unit and (progress := stretch * (1 - overlap / unit)) >= 0):
            self._anderson.reset()
            self._anderson.correct(sweep.state, move)
            return 0.0
        sweep.state -= correction
        if (lack := PARAMS.least_progress - progress) > 0:
            sweep.state += np.multiply(move, lack / stretch, correction)
        return math.sqrt(square)
