"""The primal residual: do the proxes' results agree, in every entry and every row of a matrix?"""

import numpy as np

from ...constants import Array
from .evidence import Evidence, summands


def points_agree(evidence: Evidence, probes: bool) -> bool:
    """A gap must be small beside its entry. An entry at zero borrows a size from what acts on it:
    the cost with which a prox pins it there, or, if it `probes`, the other entries, which
    reach it through a prox or through the forward terms' curvature."""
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

    def rows_agree() -> bool:
        for node, (gaps, sizes) in evidence.rows.items():
            if with_couplings:  # a row on entries at zero may be off by what they are
                sizes = sizes + evidence.couplings[1][node]
                gaps = gaps - summands(
                    node.matvec, (borrowed * (borrowed > own)).astype(gaps.dtype)
                )
            if np.any(gaps > evidence.entry_tol * sizes):
                return False
        return True

    is_near = bool((evidence.gaps <= own + borrowed).all())
    return is_near and all(evidence.sweep.team.allgather(rows_agree))
