"""When to look for which evidence."""

import math
from contextlib import suppress

import numpy as np

from ...operators.space import Vector, norm
from ..parameters import PARAMS
from ..problem.calls import Inconclusive
from ..problem.equilibration import Equilibration
from ..problem.watch import Watch
from ..solution import Ending, History
from ..sweeps.base import Stats, Sweep
from ..warm_start import WarmStart
from . import converged, infeasible, unbounded, undecided, zero
from .evidence import Evidence
from .faults import Declarations, expansive_prox
from .remaining import Trail

_CONVERGED = "Converged to a tolerance of {:.2g}."


class Termination:
    """Sees each sweep that counts. Unless it `inquires`, it seeks no diagnosis until the end."""

    def __init__(
        self,
        sweep: Sweep,
        equilibration: Equilibration,
        watch: Watch,
        start: WarmStart,
        tol: float,
        inquires: bool,
    ) -> None:
        self._sweep, self._problem, self._equilibration = sweep, sweep.problem, equilibration
        self._watch, self._tol, self._inquires = watch, tol, inquires
        self.declarations, self.trail = Declarations(sweep.problem), Trail(sweep, start.sensitivity)
        self._method, self._audited_residual, self._resting = sweep.method, 0.0, 0
        # After a refuted claim, the next waits until one of these has been reached.
        self._retry_spread, self._retry_sweeps = math.inf, 0.0
        self._retry_extent, self._largest_extent = math.inf, norm(sweep.problem.to_u(start.x))
        self._inquired: Stats | None = None
        self._next_inquiry, self._earlier = PARAMS.easy_run, list[Vector]()
        self._separation, self._sizes = infeasible.Separation(), list[float]()
        self._has_ray, self._first_extent = False, 0.0

    @property
    def tol(self) -> float:
        return self._tol and max(self._tol, PARAMS.least_tol * self._problem.accuracy)

    def verdict(self, stats: Stats, last_u: Vector, sweeps: int) -> Ending | None:
        """`last_u` is the mean of the sweep that counted before."""
        try:
            return (
                self._growth(stats, last_u)
                or (self._convergence(stats, sweeps) if self._tol else None)
                or (self._inquiry(stats, sweeps) if self._inquires else None)
            )
        except Inconclusive:  # a probe that fails is no evidence
            return None

    def _growth(self, stats: Stats, last_u: Vector) -> Ending | None:
        """With true constants and true proxes, the residual stays bounded."""
        if self._method is not self._sweep.method or not self._audited_residual:
            self._method, self._audited_residual = self._sweep.method, stats.residual
        if stats.residual <= PARAMS.resolution * self._audited_residual:
            return None
        self._audited_residual = stats.residual
        pairs = self._problem.team.concatenate(self._watch.between(last_u, self._sweep.mean))
        return self.declarations.contradiction(pairs) or expansive_prox(self._sweep)

    def _convergence(self, stats: Stats, sweeps: int) -> Ending | None:
        sweep, tol, decade = self._sweep, self.tol, PARAMS.decade
        self.trail.add(stats)
        extent = stats.size + stats.spread
        self._first_extent = self._first_extent or extent
        if self._problem.detour(stats.size):  # this sweep was not one of the user's problem
            return None
        self._largest_extent = max(self._largest_extent, extent)
        self._resting += stats.is_at_rest
        is_due = stats.spread < self._retry_spread or sweeps >= self._retry_sweeps
        if is_due and converged.is_claimed(sweep, stats, self.trail, tol):
            self._retry_spread = stats.spread / decade**0.5
            self._retry_sweeps = sweeps + (2 if stats.is_at_rest else decade + sweeps / decade)
            evidence = Evidence(sweep, stats, self._equilibration, tol)
            if converged.survives(evidence, self.trail) and self._is_feasible(stats):
                return Ending("converged", _CONVERGED.format(tol))
        if extent <= tol * max(sweep.method.longest_step * stats.total, self._largest_extent) and (
            extent < self._retry_extent or (stats.is_at_rest and self._resting % decade == 1)
        ):
            self._retry_extent = extent / decade
            if zero.solves(sweep, stats, tol):
                return Ending("converged", _CONVERGED.format(tol), np.zeros_like(sweep.mean))
        if self._resting > PARAMS.patience:
            return self._explained(undecided.stalled(self._problem), stats)
        return None

    def _is_feasible(self, stats: Stats) -> bool:
        """If x has run far, a gap between the sets could pass for tol, or for rounding."""
        first, doubt = self._first_extent, stats.spread + stats.primal_noise
        is_far = (
            stats.size > PARAMS.runaway * first and doubt > PARAMS.entry_slack * self.tol * first
        )
        return not is_far or unbounded.is_feasible(self._sweep, self.tol)

    def _inquiry(self, stats: Stats, sweeps: int) -> Ending | None:
        """At growing intervals, and when x or the multipliers run away, unless the spread falls."""
        then = self._inquired = self._inquired or stats
        runaway, decade = PARAMS.runaway, PARAMS.decade
        runs_away = stats.size > runaway * then.size or stats.total > runaway * then.total
        if sweeps < self._next_inquiry and not runs_away:
            return None
        self._inquired, self._next_inquiry = stats, sweeps + max(sweeps // 2, int(decade))
        self._sizes = [*self._sizes[-3:], norm(self._problem.to_x(self._sweep.mean))]
        if not self._earlier or self._sizes[-1] > runaway * norm(self._earlier[-1]):
            self._earlier = [*self._earlier[-2:], self._problem.to_x(self._sweep.mean)]
        is_stuck = (
            stats.spread > then.spread * PARAMS.stuck_decay or stats.total > decade * then.total
        )
        return self._no_solution(stats) if is_stuck else None

    def _no_solution(self, stats: Stats) -> Ending | None:
        sweep, problem = self._sweep, self._problem
        disagree = stats.spread > problem.resolution * stats.size and infeasible.may_be_apart(sweep)
        if disagree and (
            found := infeasible.empty_row(sweep)
            or (2 * stats.imbalance < stats.total and self._apart(stats))
        ):
            return found
        for u in map(problem.to_u, self._earlier[1::-1]):
            if stats.total and 3 * stats.size > PARAMS.runaway * norm(u):
                self._has_ray = (length := unbounded.ray_length(sweep, stats, u)) > 0
                if length and unbounded.is_feasible(sweep, self.tol):
                    return Ending(
                        "unbounded",
                        "The sets have a common point, and x runs out along a ray. At a distance "
                        f"of {length:.1e} they still hold that ray and the terms still push along "
                        "it, so the problem is unbounded. Check the signs, or add the missing "
                        "constraint.",
                    )
                return self._apart(stats) if length else None
        return None

    def _apart(self, stats: Stats) -> Ending | None:
        found = self._separation = infeasible.separation(self._sweep, stats)
        message = (
            "The sets (the domains of the A terms) have no common point within a distance of "
            f"{found.radius:.1e} of x, as their separating planes prove. Check the constraints, or "
            "relax one."
        )
        return Ending("infeasible", message) if found.is_conclusive else None

    def lost(self, culprit: str) -> Ending:
        """For a run that no shorter step could save."""
        if culprit:
            errors = self._problem.team.allgather(lambda: self._problem.forward.forgiven)
            error = next(filter(None, errors), None)
            fault = f"raised {error!r}, or returned NaN" if error else "returned NaN or infinity"
            return Ending(
                "nonfinite",
                f"{culprit} {fault}. Check that its data is finite, and that it is defined "
                "throughout the sets in A. The paper's plain iteration calls it outside them too.",
            )
        return expansive_prox(self._sweep) or Ending(
            "nonfinite",
            "The iterates overflowed. Bring the data and x0 to moderate sizes, and check the "
            "constants.",
        )

    def out_of_sweeps(self, history: History, stats: Stats | None) -> Ending:
        """`stats` is None if the last sweep did not count."""
        found = undecided.out_of_sweeps(history, self._tol)
        if undecided.is_brisk(history):
            return found._replace(message=found.message + self.declarations.advice())
        return self._explained(found, stats)

    def _explained(self, found: Ending, stats: Stats | None) -> Ending:
        """A diagnosis if there is evidence for one, or else `found` with its likely causes."""
        causes = undecided.on_huge(self._sweep) if self._tol else ""
        if stats and self._tol:
            with suppress(Inconclusive):
                if diagnosis := self._no_solution(stats):
                    return diagnosis
            causes += undecided.on_units(self._sweep, stats, self._equilibration)
        causes += undecided.on_sets(self._separation, self._has_ray)
        causes = self.declarations.jump() + causes or self.declarations.advice()
        return Ending(found.status, found.message + causes + undecided.on_growth(self._sizes))
