"""Nesterov's momentum, for one prox and cocoercive terms, where a sweep is a gradient step.

It is dropped whenever it opposes the residual, as O'Donoghue and Candès proposed.
"""

import numpy as np

from ..sweeps.base import Sweep
from .epoch import Epoch, Reason
from .plain import Accelerator


class MomentumAccelerator(Accelerator):
    least_ratio = 2.2  # which makes the step a little over sigma
    may_jump = False

    def __init__(self, sweep: Sweep) -> None:
        super().__init__(sweep)
        self._velocity = np.empty_like(sweep.state)
        self.restart()

    def restart(self) -> None:
        self._steps, self._speed, self._turned = 0, 0.0, False
        self._velocity[:] = 0

    def advance(self, residual: float, gamma: float) -> float:
        sweep, velocity = self._sweep, self._velocity
        move, reach = sweep.residual, min(0.5 / sweep.method.share, 1.0)
        move *= reach
        velocity += move
        if turned := sweep.team.allreduce(np.array([sweep.inner(velocity, move, reach)]))[0] < 0:
            self.restart()
        self._turned = turned
        self._steps += 1
        inertia = (self._steps - 1) / (self._steps + 2)
        velocity *= inertia
        sweep.state += move
        sweep.state += velocity
        self._speed = inertia * (self._speed + residual)
        return self._speed + residual

    def reason(self, epoch: Epoch, sweeps: int) -> Reason | None:
        return Reason.MOMENTUM_OPPOSED if self._turned else None

    def rescale(self, epoch: Epoch, weight: float) -> float:
        return 0.0  # as long a step as the Lipschitz estimates allow
