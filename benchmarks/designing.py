"""The design engine against a plain CVXPY model, and the cost of importing the package."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import rfbdesign as rfb
from rfbdesign.causality import even_cuts

from .measure import best_seconds, figure, in_own_process, peak_bytes, print_table

SIZE = (30, 29, 28)
MODELS = {
    "Clarabel, defaults": {"solver": "CLARABEL"},
    "Clarabel, 1e-4": {
        "solver": "CLARABEL",
        "tol_gap_rel": 1e-4,
        "tol_gap_abs": 1e-4,
        "tol_feas": 1e-4,
    },
    "SCS, 1e-4": {"solver": "SCS", "eps_abs": 1e-4, "eps_rel": 1e-4},
}
# The size, the staircase, and the speed to reach on Clarabel.
RUNS = [
    (SIZE, "even", 300),
    (SIZE, "auto", 25),
    ((30, 20_000, 2_000), "auto", 4),
    ((30, 200_000, 20_000), "auto", ""),
    ((200, 199, 198), "auto", 1),
    ((250, 249, 248), "even", ""),
    ((500, 499, 498), "even", ""),
    ((1000, 999, 998), "even", 0.5),
]


def constants(m: int, l: int, ratio: float = 1.0) -> list[np.ndarray]:
    """Uniform between 1 / ratio and ratio."""
    return np.split(np.random.default_rng(0).uniform(1 / ratio, ratio, m + l), [m])


def plain_model(ratio: float, options: dict[str, Any]) -> float:
    """The design problem as one would write it from the paper. Returns the least norm."""
    import cvxpy as cp

    sigma, L = constants(*SIZE[1:], ratio)
    masks = even_cuts(*SIZE).masks()
    H, G, P, Q, R = matrices = [cp.Variable(mask.shape) for mask in masks]
    constraints = [matrix[~mask] == 0 for matrix, mask in zip(matrices, masks, strict=True)]
    constraints += [cp.sum(matrix, axis=0) == 1 for matrix in (H, G.T, P, Q, R.T)]
    of_B, of_C = np.diag((2 * sigma) ** -0.5), np.diag(np.sqrt(L))
    upsilon = cp.hstack([(H - G.T) @ of_B, (P - Q) @ of_C, (P - R.T) @ of_C])
    cp.Problem(cp.Minimize(cp.sigma_max(upsilon)), constraints).solve(**options)
    return float(np.linalg.norm(upsilon.value, 2))


def time_model(ratio: float, options: dict[str, Any]) -> tuple[float, int, float]:
    import cvxpy  # noqa: F401  (its import is not timed)

    norms: list[float] = []
    seconds = best_seconds(lambda: norms.append(plain_model(ratio, options)), 10, 5)
    return seconds, peak_bytes(), norms[0]


def time_engine(
    ratio: float, size: tuple[int, int, int], staircase: str
) -> tuple[float, int, float]:
    rfb.design_crfb([1], [1], 3)  # nor are this one's imports
    sigma, L = constants(*size[1:], ratio)
    norms: list[float] = []

    def work() -> None:
        design = rfb.design_crfb(sigma, L, size[0], staircase=staircase)
        assert design.info["converged"]
        norms.append(design.upsilon_norm)

    return best_seconds(work, 4, 200), peak_bytes(), norms[0]


def design_rows(ratio: float) -> Iterator[list[object]]:
    times = []
    for name, options in MODELS.items():
        seconds, peak, norm = in_own_process(time_model, ratio, options)
        times.append(seconds)
        yield [name, SIZE, "even", figure(seconds), figure(peak / 1e6), f"{norm:.5f}", *[""] * 4]
    for size, staircase, target in RUNS:
        seconds, peak, norm = in_own_process(time_engine, ratio, size, staircase)
        lead = "design_crfb", size, staircase, figure(seconds), figure(peak / 1e6), f"{norm:.5f}"
        yield [*lead, *(figure(other / seconds) for other in times), target]


def import_row() -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        rfb.design_crfb(*constants(*SIZE[1:]), SIZE[0]).save(Path(folder) / "design.npz")
        # As after an install, the byte code is cached.
        settings = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        run = partial(subprocess.run, cwd=folder, env=settings, check=True)
        numpy, ours = (
            best_seconds(partial(run, [sys.executable, "-c", code]), 5)
            for code in (
                "import numpy",
                "import rfbdesign as r; assert r.verify(r.load('design.npz'))",
            )
        )
    return [figure(1e3 * numpy), figure(1e3 * ours), f"{ours / numpy:.1f}"]


def main() -> None:
    for ratio, name in ((1.0, "all 1"), (2.0, "drawn from 0.5 to 2")):
        print_table(
            f"Designing, with constants {name}. Speeds are relative to the three CVXPY rows.",
            "method | (n, m, l) | staircase | seconds | peak MB | norm | on Clarabel, defaults"
            " | on Clarabel, 1e-4 | on SCS | target on Clarabel",
            design_rows(ratio),
        )
    print_table(
        "A new process (target: 3)",
        "import numpy, ms | import, load and verify, ms | ratio",
        [import_row()],
    )
