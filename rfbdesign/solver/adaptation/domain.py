"""Keep the forward operators where they are defined, and off the boundary by a narrowing margin.

Another set can push a node on to the boundary, where a logarithm fails, however short the step.
"""

import math
from contextlib import suppress

import numpy as np

from ...operators.space import Vector, norm
from ..parameters import PARAMS
from ..problem.calls import Inconclusive
from ..problem.problem import Problem
from ..sweeps.base import Stats, Sweep


def retreat_point(sweep: Sweep, u: Vector, x0: Vector, culprit: str, limit: float) -> Vector | None:
    """An x near `u` or `x0` at which the forward terms are defined and within `limit`, if any.

    A limit of 0 is none. If a forward term is the `culprit`, it opens the margin as well.
    """
    problem, step, domains = sweep.problem, sweep.method.longest_step, sweep.problem.forward.domains

    def first_defined(u: Vector, *candidates: list[Vector]) -> Vector | None:
        """Each candidate is the mean of some points' projections, or with none is `u`."""
        for sources in candidates:
            with suppress(Inconclusive):
                images = [problem.projected(source, step) for source in sources]
                point = np.mean(images, axis=0, dtype=u.dtype) if images else u
                if norm(problem.forward_sum(point)) <= (limit or math.inf):
                    return point
        return None

    if culprit and culprit[0] not in "BC":
        return None
    points = (first_defined(one, [], [one], _around(one)) for one in (u, problem.to_u(x0)))
    if (point := next((point for point in points if point is not None), None)) is None:
        return None if culprit else problem.to_x(u)
    if culprit and not domains.margin:
        deep = first_defined(point, _around(point), [])
        x = problem.to_x(point if deep is None else deep)
        domains.interior_point, domains.margin = lambda: problem.to_u(x), PARAMS.domain_margin
    return problem.to_x(point)


def _around(u: Vector) -> list[Vector]:
    """Projections from opposite sides end on opposite faces, so their mean is off the boundary."""
    far = np.full_like(u, np.abs(u).max() or 1.0)
    return [u, far, -far]


def margin_is_largest_error(problem: Problem, stats: Stats) -> bool:
    share, detour = PARAMS.domain_margin, problem.detour(stats.size)
    return bool(detour) and (
        stats.is_at_rest
        or (stats.spread <= share * detour and stats.imbalance <= share * stats.total)
    )
