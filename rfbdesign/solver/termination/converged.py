"""A claim of convergence, and the attempt to refute it.

A sweep makes the claim if its norms are small. It stands if, entry by entry, the points agree and
the terms balance, and if it owes nothing to a huge number. The tests that cost calls are made only
where the free ones do not settle it.
"""

import numpy as np

from ...constants import Array
from ..parameters import PARAMS
from ..problem.nodes import Node
from ..sweeps.base import Stats, Sweep
from .dual import multipliers_are_near, terms_balance, terms_cancel, vanished
from .evidence import Evidence, summands
from .remaining import Trail
from .resolution import costs_are_resolved, size_is_resolved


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


def _within(evidence: Evidence, borrowed: Array, with_couplings: bool) -> bool:
    own = evidence.entry_tol * evidence.sizes

    def misses(node: Node) -> bool:
        gaps, sizes = evidence.rows[node]
        if with_couplings:  # a row on entries at zero may be off by what they are
            sizes = sizes + evidence.couplings[1][node]
            gaps = gaps - summands(node.matvec, (borrowed * (borrowed > own)).astype(gaps.dtype))
        return bool((gaps > evidence.entry_tol * sizes).any())

    is_near = bool((evidence.gaps <= own + borrowed).all())
    return is_near and not any(evidence.sweep.team.concatenate(map(misses, evidence.rows)))
