"""Where to call a forward operator that is defined only on a set."""

import math
from collections.abc import Callable, Iterable

from ...operators.space import Vector, norm

Projection = Callable[[Vector], Vector]


class DomainProjections:
    """An operator that is not finite at some point may be so at its projection on a set.

    From then on it is called through that projection, which changes nothing at a solution. If it
    fails on the set's boundary too, the sets are shrunk toward `interior_point`, by the share
    `margin`. That does change a solution near the boundary, so `moved` keeps the longest such
    detour. All is in the units of the metric.
    """

    def __init__(self) -> None:
        self.on_offer: Callable[[], Iterable[Projection]] = tuple
        self.taken: dict[int, Projection] = {}
        self.interior_point: Callable[[], Vector] | None = None
        self.margin = self.moved = 0.0

    def inside(self, projection: Projection, u: Vector) -> Vector:
        if self.interior_point is None:
            return projection(u)
        shift, rest = self.margin * projection(self.interior_point()), 1 - self.margin
        point = projection(outer := (u - shift) / rest)
        if (distance := norm(point - outer)) == 0:
            return u.copy()
        self.moved = max(self.moved, min(distance, norm(shift - self.margin * u)))
        return shift + rest * point

    def find(self, j: int, u: Vector, operator: Callable[[Vector], Vector]) -> Vector | None:
        """Give operator j, which is not finite at `u`, a projection. Returns its value there."""
        if j not in self.taken and norm(u) < math.inf:
            for projection in self.on_offer():
                point = self.inside(projection, u)
                if (point != u).any() and norm(value := operator(point)) < math.inf:
                    self.taken[j] = projection
                    return value
        return None
