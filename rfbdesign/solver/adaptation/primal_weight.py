"""How long the steps should be.

The state is a primal part, outer(anchor, u), plus a dual part. Steps are of the right length when
the two travel about equally far.
"""

import math

from ...operators.space import Vector, norm
from ..method import Method
from ..parameters import PARAMS
from ..sweeps.base import Stats, Sweep
from ..sweeps.combination import add_outer


class PrimalWeight:
    """Remembers where an epoch began."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep, self._origin = sweep, list[Vector]()

    def start(self) -> None:
        self._origin = [self._sweep.state[: self._sweep.dual].copy(), self._sweep.mean.copy()]

    def take(self) -> float:
        """The dual part's travel over the primal part's. It must be started anew after this."""
        sweep, anchor = self._sweep, self._sweep.method.anchor
        (state, mean), self._origin = self._origin, []  # its memory is free for the probes
        mean -= sweep.mean
        state -= sweep.state[: sweep.dual]
        add_outer(state[: sweep.primal].reshape(sweep.z.shape), -anchor[sweep.rows], mean)
        dual, primal = sweep.problem.norm(state), norm(anchor) * norm(mean)
        return dual / primal if primal else math.inf if dual else 1.0


def damped(weight: float, method: Method) -> float:
    """The smaller weight that suits Anderson near a solution, where the iteration is linear.

    Longer steps let the forward terms damp its rotations, and Anderson makes quick work of modes
    that are slow but do not rotate. The aim is the geometric mean of the balanced K and the least
    one that the constants allow.
    """
    ratio = weight / (1 - method.share) if method.share < 1 else 1.0
    return weight / min(max(ratio, 1.0) ** 0.5, PARAMS.most_damping)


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
