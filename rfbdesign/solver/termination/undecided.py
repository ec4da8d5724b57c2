"""Endings without evidence for any verdict. Their messages name the likely cause."""

from contextlib import suppress
from functools import partial
from itertools import chain, pairwise

import numpy as np

from ...operators.space import Vector, norm
from ..parameters import PARAMS
from ..problem.calls import Inconclusive, per_entry, probing
from ..problem.equilibration import Equilibration
from ..problem.problem import Problem
from ..solution import Ending, History
from ..sweeps.base import Stats, Sweep
from .converged import resolution
from .infeasible import Separation


def out_of_sweeps(history: History, tol: float) -> Ending:
    sweeps = len(history.step)
    message = (
        f"Stopped at max_iter = {sweeps} with imbalance {history.imbalance[-1]:.1e} and "
        f"spread {history.spread[-1]:.1e}, for tol = {tol:g}. Raise max_iter or tol, or pass "
        "this solution as x0 to go on."
    )
    if sweeps >= PARAMS.trend_sweeps and not is_brisk(history):
        message += (
            " The residuals fall slowly, if at all: the problem may be ill-conditioned or have no "
            "solution, or an operator may be less accurate than tol."
        )
    return Ending("max_iter", message)


def is_brisk(history: History) -> bool:
    """Whether both residuals fell tenfold just before the end, so that nothing is amiss."""
    then = max(len(history.step) // 2, len(history.step) - PARAMS.trend_sweeps)
    return all(
        gauge[-1] <= gauge[then] / PARAMS.decade for gauge in (history.imbalance, history.spread)
    )


def stalled(problem: Problem) -> Ending:
    precision = "" if problem.is_double else "use double precision, "
    return Ending(
        "stalled",
        "Only rounding still moves the iterates, yet x cannot be shown to be within tol of a "
        f"solution. Bring the data to similar sizes, {precision}or raise tol.",
    )


def on_growth(sizes: list[float]) -> str:
    """`sizes` are the norms of x, at growing intervals."""
    if len(sizes) < 4 or any(later < PARAMS.excess * earlier for earlier, later in pairwise(sizes)):
        return ""
    return " x has kept growing: the solution may be far away, or a minimum may not be attained."


def _entry(problem: Problem, position: np.intp) -> str:
    return f"x[{', '.join(map(str, np.unravel_index(position, problem.space.shape)))}]"


def on_huge(sweep: Sweep) -> str:
    """A sentence on the largest cost or entry of x, if it dwarfs what sets the others apart.

    That is taken nearby, since near a solution curved costs can be equal.
    """
    problem, forward = sweep.problem, sweep.problem.forward
    x, nearby = problem.to_x(sweep.mean), problem.nearby(sweep.mean).astype(problem.space.real)

    def rated(fact: str, values: Vector, among: Vector) -> tuple[float, str]:
        scales, k = np.unique(resolution(among, problem.accuracy)), np.abs(values).argmax()
        scales = scales[scales > 0]  # beside a single one, rounding may have hidden all others
        typical = scales[(scales.size - 1) // 4] if scales.size > 1 else problem.accuracy**-0.5
        entry = _entry(problem, k // (problem.space.length // problem.space.size))
        return abs(values[k]) / max(typical, 1.0), fact.format(entry=entry, value=values[k])

    @probing()
    def own(total: Vector) -> tuple[float, str]:
        costs = ((forward.name(j), call(x.copy()).copy()) for j, call in forward.calls.items())
        subgradients = (
            (f"The slope of A[{node.index}]", problem.to_u(node.rmatvec(value)))
            for node, _, value in sweep.subgradients()
        )
        name, values = max(chain(costs, subgradients, [("", 0 * x)]), key=lambda c: norm(c[1]))
        cost = rated(name + " is about {value:.0e} at {entry}", values, values + total)
        return max(cost, rated("{entry} is about {value:.0e}", x, nearby))

    with suppress(Inconclusive):
        ratio, fact = max(problem.team.allgather(partial(own, problem.users_forward(nearby))))
        if 2 * ratio > PARAMS.resolution:
            return (
                f" {fact}, a huge number beside the differences that decide the answer. If it "
                "means forbidden or no bound, state that by a bound instead, such as an upper "
                "bound of 0. If it is a common part or a distant origin, subtract it."
            )
    return ""


def on_units(sweep: Sweep, stats: Stats, equilibration: Equilibration) -> str:
    """A sentence on the entries that are out of scale, if no metric makes up for it."""
    problem = sweep.problem
    with suppress(Inconclusive):
        columns = equilibration.near(sweep.mean, sweep.method.longest_step * stats.total).columns
        columns = per_entry(columns, problem.space).reshape(-1)
        if problem.metric is None and (ratio := columns.max() / columns.min()) > PARAMS.entry_slack:
            fix = "Rescale them, or leave design out."
            if problem.first_bare is not None:
                fix = (
                    f"Rescale them, or if A[{problem.first_bare}] acts entry by entry, wrap it in "
                    "operators.Separable, so that each entry can have a step of its own."
                )
            return (
                f" The entries are out of scale: the terms respond {ratio:.0e} times as much to "
                f"{_entry(problem, columns.argmin())} as to {_entry(problem, columns.argmax())}. "
                + fix
            )
    return ""


def on_sets(found: Separation, has_ray: bool) -> str:
    if has_ray:
        return (
            " The terms push x out along a ray, but no common point of the sets was found: the "
            "problem is infeasible or unbounded. Solve it without its costs to tell which."
        )
    if found.ratio < PARAMS.decade:
        return ""
    return (
        f" The sets have no common point within a distance of {found.radius:.1e} of x: they may "
        "have none, or meet far away at a narrow angle."
    )
