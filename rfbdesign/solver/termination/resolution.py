"""A huge number may block a verdict, and never grant one.

A cost of 1e15 on an entry that is 0, a constant that the sets cancel, or one huge entry of x raises
every norm and decides nothing. So the residuals must also be small beside what is typical: the
median entry of x, and the differences between the costs.
"""

import numpy as np

from ...constants import Array
from ..parameters import PARAMS
from ..problem.calls import Inconclusive
from .evidence import Evidence


def resolution(costs: Array, accuracy: float) -> Array:
    """For each cost in the user's units, what sets it apart: itself, or its cluster's width.

    So many values spread evenly over a width are that width over their number apart. Costs that
    differ only by rounding are a tie, unless they are so large that rounding is no small number.
    """
    order = np.argsort(costs)
    gaps, rounding = np.diff(costs[order]), accuracy * np.abs(costs[order[1:]])
    gaps += rounding * (2 * rounding > 1)
    is_new = gaps > np.minimum(PARAMS.resolution * rounding, 1 / PARAMS.resolution)
    steps, widths = np.concatenate([[np.inf], gaps[is_new], [np.inf]]), np.empty(costs.size)
    widths[order] = np.minimum(steps[:-1], steps[1:])[np.append(0, is_new.cumsum())]
    return np.minimum(np.abs(costs), costs.size * widths)


def size_is_resolved(evidence: Evidence) -> bool:
    """The spread, and the rounding of the whole of x, are small without the huge entries too."""
    stats = evidence.stats
    doubt = stats.spread + evidence.problem.accuracy * stats.size
    return evidence.size == stats.size or doubt <= evidence.tol * evidence.size


def costs_are_resolved(evidence: Evidence) -> bool:
    """The dual residual is small beside the differences between costs, where x is not 0.

    At a solution curved costs can be equal, or vanish, so they are also taken nearby. That also
    shows a common part that has been taken out, whose rounding error remains.
    """
    problem = evidence.problem
    if not problem.forward.hull and _resolves(evidence, problem.to_u(evidence.forward), True):
        return True
    try:
        costs = problem.users_forward(problem.nearby(evidence.sweep.mean))
    except Inconclusive:  # a term that fails nearby has curvature enough
        return True
    if _resolves(evidence, costs, True) or _resolves(evidence.with_calls, costs, True):
        return True
    has_cost = (costs != 0) | (evidence.hidden != 0)
    return _resolves(evidence.with_calls, costs, has_cost)


def _resolves(evidence: Evidence, costs: Array, counts: Array | bool) -> bool:
    """No entry needs to be finer than a quarter of all, since a few costs may be tiny by chance."""
    is_zero = evidence.pinned | (evidence.sizes <= evidence.tol * evidence.size)
    problem, among = evidence.problem, ~is_zero & counts
    # The costs in A are known only roughly, so a cluster of them counts as no narrower than 1.
    if (functions := problem.to_u(evidence.functions)).max() > 1:
        functions = np.maximum(resolution(functions, problem.accuracy), functions.clip(max=1))
    scales = (resolution(costs, problem.accuracy) + functions)[among]
    residuals = problem.to_u(evidence.imbalance + evidence.noise) + evidence.rounding * abs(costs)
    quartile = np.sort(scales)[(scales.size + 2) // 4] if scales.size else 0.0
    return bool((residuals[among] <= evidence.entry_tol * np.maximum(scales, quartile)).all())
