"""What moves the state: the plain step, Anderson's, and its stand-ins, Halpern's and Nesterov's."""

from functools import cached_property

import numpy as np

from ...anderson import Anderson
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

    def advance(self, gamma: float) -> None:
        """Move the state. The residual is used up."""
        self._sweep.residual *= gamma
        self._sweep.state += self._sweep.residual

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


def history_length(state_bytes: int) -> int:
    """How many past steps to mix."""
    return max(int(min(most, room / (2 * state_bytes))) for most, room in PARAMS.memories)


class AndersonAccelerator(Accelerator):
    """Extrapolates from the last states. Each result is on trial until its sweep has been made.

    Only the Laplacian's share of K moves z, so it mixes the longer steps that suit all of K.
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
        self._steps, self._gamma, self._has_mixed = 0, 0.0, False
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
        if self._has_mixed:  # a step that mixed nothing casts no doubt on the history
            self.restart()

    def advance(self, gamma: float) -> None:
        self._steps, self._gamma = self._steps + 1, gamma
        self.on_trial = self._steps % self._period == 0
        if not self.on_trial:
            return super().advance(PARAMS.between)
        sweep, self.least_ratio = self._sweep, Accelerator.least_ratio
        sweep.g *= self._stretch
        if sweep.problem.composed:
            sweep.residual[sweep.primal :] *= self._relaxation
        sweep.state += sweep.residual
        self._has_mixed = self._anderson.correct(sweep.state, sweep.residual) and self._mix()

    def _mix(self) -> bool:
        """Apply the correction that has taken the residual's place. False if it is dropped.

        All solutions lie ahead along the residual, so a step must make headway there.
        """
        sweep, stretch = self._sweep, self._stretch
        correction, move = sweep.residual, self._anderson.residual
        inners = sweep.inner(correction, move, stretch), sweep.inner(move, move, stretch)
        overlap, unit = sweep.team.allreduce(inners)
        if not (unit and (progress := stretch * (1 - overlap / unit)) >= 0):
            self._anderson.reset()
            self._anderson.correct(sweep.state, move)
            return False
        sweep.state -= correction
        if (lack := PARAMS.least_progress - progress) > 0:
            sweep.state += np.multiply(move, lack / stretch, correction)
        return True


class HalpernAccelerator(Accelerator):
    """The full step, drawn back ever less toward the epoch's first state."""

    least_ratio, may_jump = 1.0, False

    def restart(self) -> None:
        self._steps = 0

    def advance(self, gamma: float) -> None:
        state = self._sweep.state
        if not self._steps:
            self._anchor = state.copy()
        self._steps += 1
        state += self._sweep.residual
        state -= self._anchor
        state *= self._steps / (self._steps + 1)
        state += self._anchor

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
        self._steps, self._turned = 0, False
        self._velocity = np.zeros_like(self._sweep.state)

    def advance(self, gamma: float) -> None:
        sweep, velocity = self._sweep, self._velocity
        move, reach = sweep.residual, min(0.5 / sweep.method.share, 1.0)
        move *= reach
        velocity += move
        self._turned = sweep.team.allreduce(sweep.inner(velocity, move, reach)) < 0
        self._steps = 1 if self._turned else self._steps + 1
        velocity *= (self._steps - 1) / (self._steps + 2)
        sweep.state += move
        sweep.state += velocity

    def reason(self, epoch: Epoch, sweeps: int) -> Reason | None:
        return Reason.MOMENTUM_OPPOSED if self._turned else None

    def rescale(self, epoch: Epoch, weight: float) -> float:
        return 0.0  # as long a step as the Lipschitz estimates allow
