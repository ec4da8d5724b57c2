"""The design that `solve` makes for an accelerated run when it is given none.

Under acceleration the last few percent of the norm of Upsilon buy no sweeps, so one likely
staircase is optimised roughly. K is then the least multiple of the centring matrix that covers W
and the Laplacian: equal steps at all nodes suit the extrapolation better than the longest ones.
"""

from __future__ import annotations

import numpy as np

from ..bundle import Design, coupling
from ..constants import Array, check_nodes
from ..factorization import factor_laplacian
from ..graphs import graph_laplacian
from .crfb import design_crfb
from .engine import Engine
from .search import Layout

_GAP = 0.1
_LAPLACIAN_SHARE = 0.2  # of the norm of W; the solver raises it if the problem asks for more


def design_quick(sigma: Array, L: Array, n: int) -> Design:
    """A valid design for checked constants, at a small fraction of the cost of a search."""
    check_nodes(n, sigma.size, L.size)
    if sigma.size + L.size == 0:
        return design_crfb(sigma, L, n)
    engine = Engine(Layout(centred=True).cuts(sigma, L, n), sigma, L)
    engine.run(_GAP, int(np.clip(48 * (200 / n) ** 3, 0, 48)))  # an iteration costs n^3
    routing = engine.routing()
    unit = np.linalg.eigvalsh(coupling(routing, sigma, L))[-1] / n
    complete = graph_laplacian("complete", n)
    M = np.sqrt(_LAPLACIAN_SHARE * unit) * factor_laplacian(complete)
    K = (1 + _LAPLACIAN_SHARE) * unit * complete
    return Design(M, K, *routing, sigma, L, info={"method": "quick"})
