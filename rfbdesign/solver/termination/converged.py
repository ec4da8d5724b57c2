"""A claim of convergence, and the attempt to refute it.

A sweep makes the claim if its norms are small. It stands if, entry by entry, the points agree and
the terms balance, and if it owes nothing to a huge number. The tests that cost calls are made only
where the free ones do not settle it.
"""

from contextlib import suppress

from ..parameters import PARAMS
from ..problem.calls import Inconclusive
from ..problem.equilibration import Equilibration
from ..sweeps.base import Stats, Sweep
from .dual import multipliers_are_near, terms_balance, terms_cancel, vanished
from .evidence import Evidence
from .primal import points_agree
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


def survives(
    sweep: Sweep, stats: Stats, trail: Trail, equilibration: Equilibration, tol: float
) -> bool:
    with suppress(Inconclusive):
        evidence = Evidence(sweep, stats, equilibration, tol)
        if not size_is_resolved(evidence):
            return False
        if not (points_agree(evidence, False) and terms_cancel(evidence)):
            evidence, worst = evidence.with_calls, trail.worst_sensitivity(stats)
            if not (points_agree(evidence, True) and terms_balance(evidence, worst)):
                return False
        return costs_are_resolved(evidence) and multipliers_are_near(evidence)
    return False
