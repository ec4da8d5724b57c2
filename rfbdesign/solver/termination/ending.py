"""A verdict."""

from typing import NamedTuple

from ...operators.space import Vector


class Ending(NamedTuple):
    """`message` gives the evidence or the remedy. `u` replaces the last mean as the answer."""

    status: str
    message: str
    u: Vector | None = None


STOPPED = Ending("stopped", "The callback stopped the run. Pass this solution as x0 to go on.")
INTERRUPTED = Ending(
    "interrupted", "Interrupted. x is the last iterate; pass this solution as x0 to go on."
)


def converged(tol: float, u: Vector | None = None) -> Ending:
    return Ending("converged", f"Converged to a tolerance of {tol:.2g}.", u)


def infeasible(radius: float) -> Ending:
    return Ending(
        "infeasible",
        "The sets (the domains of the A terms) have no common point within a distance of "
        f"{radius:.1e} of x, as their separating planes prove. Check the constraints, or "
        "relax one.",
    )


def empty_row(name: str) -> Ending:
    return Ending(
        "infeasible",
        f"The matrix of {name} has a row of zeros, whose value the term does not allow, whatever "
        "x is. Check that row, its offset and its bounds.",
    )


def unbounded(distance: float) -> Ending:
    return Ending(
        "unbounded",
        "The sets have a common point, and x runs out along a ray. At a distance of "
        f"{distance:.1e} they still hold that ray and the terms still push along it, so the "
        "problem is unbounded. Check the signs, or add the missing constraint.",
    )


def nonfinite(name: str, error: Exception | None) -> Ending:
    fault = f"raised {error!r}, or returned NaN" if error else "returned NaN or infinity"
    return Ending(
        "nonfinite",
        f"{name} {fault}. Check that its data is finite, and that it is defined "
        "throughout the sets in A. The paper's plain iteration calls it outside them too.",
    )
