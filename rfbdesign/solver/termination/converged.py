"""A claim of convergence, and the attempt to refute it.

A sweep makes the claim if its norms are small. It stands if, entry by entry, the points agree and
the terms balance. The tests that cost calls are made only where the free ones do not settle it.

A huge number may block the verdict, and never grant it. A cost of 1e15 on an entry that is 0, a
constant that the sets cancel, or one huge entry of x raises every norm and decides nothing. So the
residuals must also be small beside the median entry of x, and the differences between the costs.
"""

import numpy as np

from ...operators.space import Vector
from ..parameters import PARAMS
from ..problem.calls import Inconclusive
from ..problem.nodes import Node
from ..sweeps.base import Stats, Sweep
from .dual import multipliers_are_near, terms_balance, terms_cancel, vanished
from .evidence import Evidence, summands
from .remaining import Trail


def is_claimed(sweep: Sweep, stats: Stats, trail: Trail, tol: float) -> bool:
    """The points agree, the terms cancel or vanish, and little way seems to be left.

    No sweep makes the claim for x = 0, which may be all that rounding leaves of a prox's result.
    """
    return stats.spread < tol * stats.size and (
        stats.is_at_rest
        or (
            stats.imbalance <= max(tol * stats.total, vanished(sweep, stats, tol))
            and trail.sensitivity() * stats.spread <= PARAMS.norm_slack * tol * stats.size
        )
    )


def survives(evidence: Evidence, trail: Trail) -> bool:
    if not size_is_resolved(evidence):
        return False
    if not (points_agree(evidence, False) and terms_cancel(evidence)):
        evidence, worst = evidence.with_calls, trail.worst_sensitivity(evidence.stats)
        if not (points_agree(evidence, True) and terms_balance(evidence, worst)):
            return False
    return costs_are_resolved(evidence) and multipliers_are_near(evidence)


def points_agree(evidence: Evidence, probes: bool) -> bool:
    """The primal residual: in every entry, and every row of a matrix, a gap is small beside it.

    An entry at zero borrows a size from what acts on it: the cost with which a prox pins it there,
    or, if it `probes`, the other entries, through a prox or the forward terms' curvature.
    """
    cost = evidence.norm_tol * evidence.costs + evidence.rounding * evidence.subgradients
    borrowed = evidence.pinned * np.minimum(evidence.step * cost, evidence.norm_tol * evidence.size)
    if (agree := _within(evidence, borrowed, False)) or not probes:
        return agree
    borrowed += evidence.entry_tol * evidence.couplings[0] + evidence.tol * evidence.curvature[1]
    # At rest, a prox may leave the rounding error of the whole vector in an entry at zero.
    # In single precision with no metric, a matrix may make so small an entry matter.
    problem = evidence.problem
    may_matter = problem.has_composed and problem.first_bare is not None and not problem.is_double
    if evidence.stats.is_at_rest and not may_matter:
        rounding = evidence.rounding * evidence.stats.size
        borrowed += rounding * (evidence.sizes <= rounding)
    return _within(evidence, borrowed, True)


def _within(evidence: Evidence, borrowed: Vector, with_couplings: bool) -> bool:
    own = evidence.entry_tol * evidence.sizes

    def misses(node: Node) -> bool:
        gaps, sizes = evidence.rows[node]
        if with_couplings:  # a row on entries at zero may be off by what they are
            sizes = sizes + evidence.couplings[1][node]
            gaps = gaps - summands(node.matvec, (borrowed * (borrowed > own)).astype(gaps.dtype))
        return bool((gaps > evidence.entry_tol * sizes).any())

    is_near = bool((evidence.gaps <= own + borrowed).all())
    return is_near and not any(evidence.sweep.team.concatenate(map(misses, evidence.rows)))


def resolution(costs: Vector, accuracy: float) -> Vector:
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
    return _resolves(evidence, costs, True) or _resolves(
        evidence.with_calls, costs, (costs != 0) | (evidence.hidden != 0)
    )


def _resolves(evidence: Evidence, costs: Vector, counts: Vector | bool) -> bool:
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
