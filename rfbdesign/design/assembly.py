"""Put optimised weights and a scaled graph together as a CRFB design."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..bundle import Design, coupling
from ..causality import Cuts, Routing, cuts_from_staircase, even_cuts
from ..constants import Array, check_positive
from ..errors import InputError
from ..factorization import factor_laplacian
from ..graphs import graph_laplacian


def fixed_cuts(staircase: Any, n: int, m: int, l: int) -> Cuts:
    """The cuts of a staircase that needs no search: "even" or the paper's three vectors."""
    if isinstance(staircase, str) and staircase == "even":
        return even_cuts(n, m, l)
    return cuts_from_staircase(staircase, n, m, l)


class Assembly:
    """A checked graph and scale, waiting for H, G, P, Q and R."""

    def __init__(self, n: int, graph: Any, scale: Any, **graph_options: Any) -> None:
        if isinstance(scale, str) and scale != "auto":
            raise InputError(f'scale must be "auto" or a positive number, not {scale!r:.40}.')
        self._scale = None if isinstance(scale, str) else check_positive(scale, "scale", 1e150)
        self._laplacian = graph_laplacian(graph, n, **graph_options)
        self._M = factor_laplacian(self._laplacian)
        self._info = {"graph": graph if isinstance(graph, str) else "given"} | {
            name: np.asarray(value).item()
            for name, value in graph_options.items()
            if value is not None
        }

    def design(
        self,
        routing: Routing,
        cuts: Cuts,
        sigma: Array,
        L: Array,
        lower_bound: float | None,
        **info: Any,
    ) -> Design:
        """Build K from the final matrices, so that validity does not depend on any solver."""
        W = coupling(routing, sigma, L)
        scale = self._scale or auto_scale(self._laplacian, W)
        if not 0 < scale * np.diag(self._laplacian).min() < 1e250:
            raise InputError("scale times the graph's weights leaves double precision. Rescale.")
        M = np.sqrt(scale) * self._M
        staircase = [vector.tolist() for vector in cuts.staircase()]
        info = {"method": "crfb", **self._info, "scale": scale, "staircase": staircase, **info}
        return Design(
            M, scale * self._laplacian + W, *routing, sigma, L, lower_bound=lower_bound, info=info
        )


def auto_scale(laplacian: Array, W: Array) -> float:
    """The factor that gives the Laplacian the norm tr(W) / n, or 1 if there is no W to go by."""
    if not W.any():
        return 1.0
    return float(np.trace(W) / len(W) / np.linalg.eigvalsh(laplacian)[-1])
