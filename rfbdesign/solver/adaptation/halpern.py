"""Restarted Halpern steps: the full step, drawn back ever less toward the epoch's first state.

The restart rule is that of cuPDLPx.
"""

import numpy as np

from ..parameters import PARAMS
from ..sweeps.base import Sweep
from .epoch import Epoch, Reason
from .plain import Accelerator


class HalpernAccelerator(Accelerator):
    least_ratio, may_jump = 1.0, False

    def __init__(self, sweep: Sweep) -> None:
        super().__init__(sweep)
        self._anchor = np.empty_like(sweep.state)
        self.restart()

    def restart(self) -> None:
        self._steps, self._largest = 0, 0.0

    def advance(self, residual: float, gamma: float) -> float:
        state = self._sweep.state
        if not self._steps:
            self._anchor[:] = state
        self._steps += 1
        state += self._sweep.residual
        state -= self._anchor
        state *= self._steps / (self._steps + 1)
        state += self._anchor
        self._largest = max(self._largest, residual)
        return 2 * self._largest

    def reason(self, epoch: Epoch, sweeps: int) -> Reason | None:
        if epoch.age < PARAMS.shortest_halpern_epoch:
            return None
        if epoch.decay <= PARAMS.sufficient_decay:
            return Reason.SUFFICIENT_DECAY
        if epoch.decay <= PARAMS.necessary_decay and epoch.last > epoch.previous:
            return Reason.NECESSARY_DECAY
        return Reason.ARTIFICIAL if epoch.age >= PARAMS.artificial_share * sweeps else None

    def rescale(self, epoch: Epoch, weight: float) -> float:
        self.restart()
        return float(weight**PARAMS.halpern_smoothing)
