"""A prox that is none: it moves two points further apart than a resolvent can."""

from contextlib import suppress

import numpy as np

from ...operators.space import norm
from ..parameters import PARAMS
from ..problem.calls import Inconclusive, probing
from ..sweeps.base import Sweep
from .ending import Ending


def expansive_prox(sweep: Sweep) -> Ending | None:
    """Test firm nonexpansiveness between each prox's last argument and points around it."""

    def own() -> str:
        rng = np.random.default_rng(0)
        for node, point, move, step in sweep.terms():
            q, noise = point + move, rng.standard_normal(point.size)
            for shift in (-move, -point, norm(q) / norm(noise) * noise):
                with suppress(Inconclusive), probing():
                    change = node.prox((q + shift).astype(q.dtype), step) - point
                    length, least = norm(change), norm(q) / PARAMS.resolution
                    if (
                        length > least
                        and length - least > PARAMS.excess * (change / length) @ shift
                    ):
                        return f"A[{node.index}]"
        return ""

    if not (name := max(sweep.team.allgather(own))):
        return None
    return Ending(
        "diverged",
        f"The iterates grow without bound, and {name} moves two points further apart than a "
        "prox can. Check that it is the prox of a convex function, or a resolvent, for the step "
        "that it is given.",
    )
