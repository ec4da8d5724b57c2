"""Run a design on a problem, and record an error that is measured outside the solver."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import rfbdesign as rfb

from .game import Array, Game
from .huber import HuberProblem

PAPER_ITERATION: dict[str, Any] = {"accelerate": False, "relaxation": 0.99}

# A sweep makes n points, and the paper does not say at which it measures its errors.
POINTS: dict[str, Callable[[Any], Array]] = {
    "last": lambda state: state.points[-1],
    "mean": lambda state: state.x,
}


def error_curve(
    problem: Game | HuberProblem,
    design: rfb.Design,
    error: Callable[[Array], float],
    sweeps: int,
    target: float = -np.inf,
    *,
    point: str = "mean",
    **options: Any,
) -> Array:
    """The error at one of POINTS after each sweep, until `target` or for `sweeps` sweeps."""
    errors: list[float] = []

    def record(state: Any) -> bool:
        errors.append(error(POINTS[point](state)))
        return errors[-1] < target or len(errors) == sweeps

    rfb.solve(
        problem.A,
        problem.B,
        problem.C,
        x0=problem.x0,
        design=design,
        tol=0,
        max_iter=sweeps + 1,
        callback=record,
        progress=False,
        **options,
    )
    return np.array(errors)


def first_below(curve: Array, target: float) -> int | None:
    """The number of sweeps after which the curve is first below `target`, if it ever is."""
    below = np.flatnonzero(curve < target)
    return int(below[0]) + 1 if below.size else None


def sweeps_to_gap(game: Game, design: rfb.Design, target: float = 1e-7, **options: Any) -> int:
    """The sweeps that `solve` needs, with its own defaults for whatever `options` leaves out."""
    sweeps = first_below(error_curve(game, design, game.gap, 20_000, target, **options), target)
    if sweeps is None:
        raise RuntimeError(f"{design} did not reach a gap of {target:g}.")
    return sweeps
