"""The sweeps between two restarts: why they end, and how long the next ones' steps should be."""

import math
from dataclasses import dataclass
from enum import Enum

from ...operators.space import Vector, norm
from ..method import Method
from ..parameters import PARAMS
from ..sweeps.base import Stats, Sweep
from ..sweeps.combination import add_outer


class Reason(Enum):
    """Why an epoch ends. The log prints the value."""

    FAILED_STEP = "a plain step failed"
    LIPSCHITZ_RAISED = "a Lipschitz estimate was too low"
    MARGIN = "the margin inside the domain was the largest error"
    NEW_UNITS = "equilibration found better units"
    CAUTIOUS_START = "the constants were too cautious"
    STEADY_RESIDUAL = "the residual was steady, so the state jumped"
    SLOW_TURN = "the last accelerator was slow"
    SUFFICIENT_DECAY = "restart on sufficient decay"
    NECESSARY_DECAY = "restart on necessary decay"
    ARTIFICIAL = "artificial restart"
    MOMENTUM_OPPOSED = "the momentum opposed the residual"
    AT_REST = "only rounding moved the state"
    LIMIT = "adaptation reached its limit"


@dataclass(slots=True)
class Epoch:
    """Residuals are those of the sweeps that counted. An epoch of age -1 has had none yet."""

    age: int = -1
    first: float = 0.0
    previous: float = 0.0
    last: float = math.inf
    origin: tuple[Vector, ...] = ()  # the state and the mean at its first sweep

    def add(self, residual: float, sweep: Sweep) -> None:
        self.age, self.previous, self.last = self.age + 1, self.last, residual
        if not self.age:
            self.begin(sweep)

    def begin(self, sweep: Sweep) -> None:
        self.age, self.first = 0, self.last
        self.origin = sweep.state[: sweep.dual].copy(), sweep.mean.copy()

    def end(self, sweep: Sweep) -> float:
        """Returns the primal weight: the travel of the state's dual part over its primal part's.

        The primal part is outer(anchor, u). Steps are of the right length at a weight of about 1.
        """
        (state, mean), self.origin = self.origin, ()  # its memory is free for the probes
        mean -= sweep.mean
        state -= sweep.state[: sweep.dual]
        anchor = sweep.method.anchor
        add_outer(state[: sweep.primal].reshape(sweep.z.shape), -anchor[sweep.rows], mean)
        dual, primal = sweep.problem.norm(state), norm(anchor) * norm(mean)
        return dual / primal if primal else math.inf if dual else 1.0

    def has_grown(self, residual: float) -> bool:
        return residual > PARAMS.growth * self.last

    @property
    def decay(self) -> float:
        return self.last / self.first if self.first else 1.0

    @property
    def goes_well(self) -> bool:
        return self.decay < PARAMS.good_rate**self.age


def damped(weight: float, method: Method) -> float:
    """The smaller weight that suits Anderson near a solution, where the iteration is linear.

    Longer steps let the forward terms damp its rotations, and Anderson makes quick work of modes
    that are slow but do not rotate. The aim is the geometric mean of the balanced K and the least
    one that the constants allow.
    """
    ratio = weight / (1 - method.share) if method.share < 1 else 1.0
    return weight / min(max(ratio, 1.0) ** 0.5, PARAMS.largest_factor)


def bounded(factor: float, stats: Stats, lead: float) -> float:
    """The factor on K, within what one epoch may change and the residuals' balance allows."""
    largest = PARAMS.largest_factor
    if stats.imbalance and stats.size:
        ratio = stats.spread / stats.size * max(stats.total / stats.imbalance, 1.0)
        largest = min(largest, max(lead * ratio, 1.0) ** 0.5)
    return min(max(factor, 1 / PARAMS.largest_factor), largest)


def factor_at_rest(stats: Stats, method: Method) -> float:
    """Rounding hides least when a step moves x by about its own size."""
    factor = method.longest_step * stats.total / stats.size if stats.size else math.inf
    largest = PARAMS.largest_factor_at_rest
    return min(max(factor, 1 / largest), largest)
