"""The plain step, and the two that stand in for Anderson's: Halpern's and Nesterov's."""

import numpy as np

from ..parameters import PARAMS
from ..sweeps.base import Sweep
from .epoch import Epoch, Reason


class Accelerator:
    """state += gamma * residual. An accelerator overrides what it does otherwise."""

    least_ratio = 0.2  # of the Laplacian to the rest of K, below which the state moves too slowly
    boldness = 1.0  # the factor by which an operator may exceed its Lipschitz estimate
    residual_lead = PARAMS.residual_lead
    may_jump = True  # whether a steady residual means that the state is on a straight line
    on_trial = False  # whether the state must give way to `retreat` if its sweep is poor

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self.restart()

    def advance(self, residual: float, gamma: float) -> float:
        """Move the state, whose residual has this norm and is used up.

        Returns a bound on how far it moved.
        """
        self._sweep.residual *= gamma
        self._sweep.state += self._sweep.residual
        return gamma * residual

    def retreat(self) -> None:
        """Put the plain step's state in place of the one on trial, if there is one."""

    def reject(self) -> None:
        """Retreat for good, from a trial that has failed."""

    def restart(self) -> None:
        """Forget the past states, because the next one does not follow from them."""

    def reason(self, epoch: Epoch, sweeps: int) -> Reason | None:
        """Why the epoch should end after so many sweeps of the run, if it should."""
        length = PARAMS.shortest_epoch + int(PARAMS.epoch_share * (sweeps - epoch.age))
        return Reason.ARTIFICIAL if epoch.age >= length else None

    def rescale(self, epoch: Epoch, weight: float) -> float:
        """End an epoch with this primal weight. Returns the factor on K."""
        weight *= PARAMS.primal_lead
        if epoch.goes_well or 1 / PARAMS.dead_band <= weight <= PARAMS.dead_band:
            return 1.0
        return float(weight**PARAMS.smoothing)


class HalpernAccelerator(Accelerator):
    """The full step, drawn back ever less toward the epoch's first state."""

    least_ratio, may_jump = 1.0, False

    def restart(self) -> None:
        self._steps, self._largest = 0, 0.0

    def advance(self, residual: float, gamma: float) -> float:
        state = self._sweep.state
        if not self._steps:
            self._anchor = state.copy()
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


class MomentumAccelerator(Accelerator):
    """For one prox and cocoercive terms, where a sweep is a gradient step.

    It is dropped whenever it opposes the residual, as O'Donoghue and Candès proposed.
    """

    least_ratio = 2.2  # which makes the step a little over sigma
    may_jump = False

    def restart(self) -> None:
        self._steps, self._speed, self._turned = 0, 0.0, False
        self._velocity = np.zeros_like(self._sweep.state)

    def advance(self, residual: float, gamma: float) -> float:
        sweep, velocity = self._sweep, self._velocity
        move, reach = sweep.residual, min(0.5 / sweep.method.share, 1.0)
        move *= reach
        velocity += move
        self._turned = sweep.team.allreduce(sweep.inner(velocity, move, reach)) < 0
        self._steps = 1 if self._turned else self._steps + 1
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
