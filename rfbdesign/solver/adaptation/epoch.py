"""The sweeps between two restarts, and the reasons for which they end."""

import math
from dataclasses import dataclass
from enum import Enum

from ..parameters import PARAMS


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
    budget: float = 0.0  # for the accelerator's moves, once it has been set

    def add(self, residual: float) -> None:
        self.age, self.previous, self.last = self.age + 1, self.last, residual
        if not self.age:
            self.first = residual

    def has_grown(self, residual: float) -> bool:
        return residual > PARAMS.growth * self.last

    @property
    def decay(self) -> float:
        return self.last / self.first if self.first else 1.0

    @property
    def goes_well(self) -> bool:
        return self.decay < PARAMS.good_rate**self.age
