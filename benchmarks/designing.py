"""The design engine against a plain CVXPY model, and the cost of importing the package."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import rfbdesign as rfb
from rfbdesign.causality import even_cuts

from .measure import best_seconds, figure, in_own_process, peak_bytes, print_table

SIZE = (30, 29, 28)
# The solvers stop at the engine's tolerance, which is looser than their defaults.
OPTIONS = {
    "CLARABEL": dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-4),
    "SCS": dict.fromkeys(("eps_abs", "eps_rel"), 1e-4),
}


def constants(m: int, l: int) -> list[np.ndarray]:
    return np.split(np.random.default_rng(0).uniform(0.5, 2, m + l), [m])


def plain_model(solver: str) -> float:
    """The design problem as one would write it from the paper. Returns the least norm."""
    import cvxpy as cp

    sigma, L = constants(*SIZE[1:])
    masks = even_cuts(*SIZE).masks()
    H, G, P, Q, R = matrices = [cp.Variable(mask.shape) for mask in masks]
    constraints = [matrix[~mask] == 0 for matrix, mask in zip(matrices, masks, strict=True)]
    constraints += [cp.sum(matrix, axis=0) == 1 for matrix in (H, G.T, P, Q, R.T)]
    root = np.diag(np.sqrt(L))
    upsilon = cp.hstack(
        [(H - G.T) @ np.diag((2 * sigma) ** -0.5), (P - Q) @ root, (P - R.T) @ root]
    )
    cp.Problem(cp.Minimize(cp.sigma_max(upsilon)), constraints).solve(solver, **OPTIONS[solver])
    return float(np.linalg.norm(upsilon.value, 2))


def time_model(solver: str) -> tuple[float, int, float]:
    import cvxpy  # noqa: F401  (its import is not timed)

    norms: list[float] = []
    return best_seconds(lambda: norms.append(plain_model(solver)), 20, 5), peak_bytes(), norms[0]


def time_engine(n: int, m: int, l: int, staircase: str) -> tuple[float, int, float, float]:
    rfb.design_crfb([1], [1], 3, graph="complete")  # nor are this one's imports
    last = {}

    def work() -> None:
        last.clear()
        last["design"] = rfb.design_crfb(*constants(m, l), n, staircase=staircase)

    seconds, design = best_seconds(work, 4), last["design"]
    return seconds, peak_bytes(), design.upsilon_norm, 1 - design.lower_bound / design.upsilon_norm


def design_rows() -> Iterator[list[object]]:
    times = {}
    for solver in OPTIONS:
        times[solver], peak, norm = in_own_process(time_model, solver)
        ratios = (figure(times["CLARABEL"] / times[solver]), "", "")
        lead = (f"CVXPY + {solver}", SIZE, "even", figure(times[solver]))
        yield [*lead, *ratios, figure(peak / 1e6), f"{norm:.5f}", ""]
    for size, staircase, target in (
        (SIZE, "even", "300, and 8 on SCS"),
        (SIZE, "auto", 25),
        ((30, 2_000, 200), "auto", ""),
        ((30, 20_000, 2_000), "auto", 4),
        ((30, 200_000, 20_000), "auto", ""),
        ((200, 199, 198), "auto", 1),
        ((250, 249, 248), "even", ""),
        ((500, 499, 498), "even", ""),
        ((1000, 999, 998), "even", "0.5, in 1 GB"),
    ):
        seconds, peak, norm, gap = in_own_process(time_engine, *size, staircase)
        on_scs = figure(times["SCS"] / seconds) if size == SIZE else ""
        ratios = (figure(times["CLARABEL"] / seconds), on_scs, str(target))
        lead = ("design_crfb", size, staircase, figure(seconds))
        yield [*lead, *ratios, figure(peak / 1e6), f"{norm:.5f}", f"{gap:.0e}"]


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
    print_table(
        "Designing. Speed is relative to the plain model at (30, 29, 28).",
        "method | (n, m, l) | staircase | seconds | speed on Clarabel | on SCS | target | peak MB"
        " | norm | certified gap",
        design_rows(),
    )
    print_table(
        "A new process (target: 3)",
        "import numpy, ms | import, load and verify, ms | ratio",
        [import_row()],
    )
