"""A first scale for the Laplacian, where the constants do not give one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..operators.space import Vector, norm, nudged
from .sweep import Measurement, Sweep

_STEP_SHARE = 0.2  # of the step with which a term would reach its own minimiser
_OVERLONG = 1e3


def scale_from_trials(
    sweep: Sweep, accuracy: float, trial: Callable[[float], Measurement | None]
) -> float:
    """The scale for resolvents alone, from two sweeps that `trial` makes at the scales given.

    Very short steps show each function's slope, and very long ones the distance to its minimiser.
    The ratio is a step in the problem's own units. Sets move x alike at any step, and are left out.
    """
    steps, extreme = sweep.method.design.stepsizes, accuracy**-0.45
    short, long = trial(extreme), trial(1 / extreme)
    if short is None or long is None:
        return 1.0
    near, far = short.terms[:-1] * steps / extreme, long.terms[:-1] * steps * extreme
    resolved = near > 10 * accuracy * (short.size + short.spread)
    telling = resolved & (far > 10 * near) & (far < 0.5 * extreme**2 * near)
    if not telling.any():
        return 1.0
    return float(extreme / (_STEP_SHARE * np.median(far[telling] / near[telling])))


def scale_for_constant_terms(sweep: Sweep, seen: Measurement, x0: Vector) -> float:
    """The scale after a first sweep, which is 1 unless the constants allow absurdly long steps.

    They do so for forward terms that are constant, which then say as little as if there were none.
    """
    method, length = sweep.method, max(norm(x0), 1.0)
    force = float(seen.terms[-1])
    reach = method.longest_step * force
    if reach < _OVERLONG * length:
        return 1.0
    change = sweep.team.each(lambda: sweep.terms.variation(x0, nudged(x0, _OVERLONG * length)))
    if sum(change) > 1e-12 * force:
        return 1.0
    return float(reach / length * np.trace(method.K) / np.trace(method.laplacian))
