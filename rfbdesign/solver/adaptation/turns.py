"""Anderson and its stand-in take turns, and each goes on for as long as it pays."""

import math

from ...operators.space import norm
from ..parameters import PARAMS
from ..sweeps.base import Stats, Sweep
from .accelerators import Accelerator, AndersonAccelerator, HalpernAccelerator, MomentumAccelerator


class Turns:
    """A window pays if it cuts the least spread, or carries x far at the spread that there is."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep, problem = sweep, sweep.problem
        has_one_prox = sweep.n == 2 and len(problem.answering) < 2 and not problem.has_composed
        is_gradient_step = has_one_prox and problem.has_forward
        self._stand_in = MomentumAccelerator if is_gradient_step else HalpernAccelerator
        self._start, self._end = 0, PARAMS.shortest_turn
        self._before = self._least = math.inf
        self._x, self.is_slow = sweep.mean[:0], False

    def note(self, stats: Stats, sweeps: int) -> None:
        """Sets `is_slow` if a window ends here that did not pay."""
        sweep, root = self._sweep, math.sqrt(self._sweep.method.inverse_step)
        # With this weight, a change of scale leaves the figure about as it is.
        self._least = min(self._least, stats.spread * root)
        if sweeps < self._end:
            return
        x = sweep.problem.to_x(sweep.mean)
        self.is_slow = not self._least < PARAMS.turn_decay * self._before
        if self.is_slow and self._x.size:
            far = PARAMS.headway * (sweeps - self._start) ** 2 * (self._least / root)
            self.is_slow = not norm(sweep.problem.to_u(x - self._x)) > far
        self._x, self._before, self._least = x, self._least, math.inf
        self._start = sweeps
        self._end = sweeps + max(PARAMS.shortest_turn, int(PARAMS.turn_share * sweeps))

    def hand_over(self, accelerator: Accelerator) -> type[Accelerator]:
        self.is_slow, is_anderson = False, isinstance(accelerator, AndersonAccelerator)
        return self._stand_in if is_anderson else AndersonAccelerator
