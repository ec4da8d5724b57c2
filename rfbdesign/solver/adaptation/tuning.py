"""What is fitted to a problem by calls of their own: its units, its constants and a first scale."""

import math
from contextlib import suppress

import numpy as np

from ...operators.lanczos import spectrum_bounds
from ...operators.space import Vector, norm
from ..method import Method
from ..parameters import PARAMS
from ..problem.calls import Inconclusive
from ..problem.equilibration import Equilibration
from ..problem.nodes import ComposedNode
from ..problem.problem import Problem
from ..sweeps.base import Stats, Sweep
from ..warm_start import WarmStart, restore, warm_start_of
from .accelerators import Accelerator
from .common_part import remove_common_part
from .first_step import first_step
from .lipschitz import LipschitzEstimates

_FLAT = 1e-30  # a Lipschitz estimate whose steps would overflow in single precision


class Tuning:
    """Unless it `adapts`, x keeps its units. Unless it is `bold`, it uses only safe bounds."""

    def __init__(self, problem: Problem, start: WarmStart, adapts: bool, bold: bool) -> None:
        self._problem, self._is_bold, self._seeks_hull = problem, bold, bold
        self.equilibration, self.estimates = Equilibration(problem), LipschitzEstimates(problem)
        is_long = self.equilibration.is_long
        self._next_equilibration = (
            PARAMS.first_long_probe if is_long else PARAMS.first_equilibration
        )
        if adapts:
            problem.forward.domains.sets = problem.plain.values()
        equilibrate, metric = self.equilibration.equilibrate, None
        if adapts and problem.first_bare is None:
            # What an earlier run's probes found is worth more than the matrices alone.
            is_kept = start.metric is not None and self.equilibration.needs_probes
            metric = start.metric if is_kept else metric_for(equilibrate(None, True).columns)
        rows = equilibrate(metric, False).rows if problem.has_composed else {}
        use_units(problem, metric, rows, not bold)
        unknown, earlier = self.estimates.follow_metric(), start.lipschitz
        if (
            earlier is not None
            and earlier.shape == problem.declared.shape
            and differs(metric, start.metric) == 1
        ):
            if bold or unknown:
                self.estimates.use(earlier)
        elif unknown:
            self.estimates.measure(unknown, problem.to_u(start.x))

    def first_method(self, sweep: Sweep, start: WarmStart) -> Method:
        """At the scale of an earlier run, or else the design's own if the constants give one."""
        scheme = sweep.method.scheme
        caution, (laplacian, rest) = scheme.caution(self.estimates.lipschitz), scheme.traces
        if start.laplacian_trace:
            least_ratio = min(Accelerator.least_ratio, laplacian / rest if rest > 0 else 1.0)
            earlier = Method(scheme, start.laplacian_trace / laplacian, caution)
            return earlier.rescaled(1.0, caution, least_ratio)
        if self.estimates.lipschitz.max(initial=0.0) >= _FLAT:
            return Method(scheme, caution, caution)
        return self._without_lipschitz(sweep, self._problem.to_u(start.x))

    def _without_lipschitz(self, sweep: Sweep, u: Vector) -> Method:
        """For forward terms that are constant, or none."""
        self.estimates.use(0 * self.estimates.lipschitz)
        problem, method, step = self._problem, Method(sweep.method.scheme, 1.0, 0.0), None
        with suppress(Inconclusive):
            step = first_step(problem, u, norm(problem.forward_sum(u)))
        if step is None and not problem.has_forward:
            return method
        return method.rescaled(float(np.median(method.steps)) / (step or 1.0), 0.0, 0.0)

    def equilibrate(
        self, sweep: Sweep, stats: Stats, u: Vector, sweeps: int, is_urgent: bool
    ) -> WarmStart | None:
        """Probe the operators that have no matrix, at ever longer intervals.

        If the units change, so does `u`, and the state must be restored from the result.
        """
        problem, free = self._problem, self._problem.first_bare is None
        first = PARAMS.first_long_probe if self.equilibration.is_long else PARAMS.easy_run
        if self._seeks_hull and (is_urgent or sweeps >= first):
            self._seeks_hull = False
            if remove_common_part(problem, u):
                self.estimates.measure(problem.forward.terms, u)
                return WarmStart(problem.to_x(u))
        is_due = is_urgent or sweeps >= self._next_equilibration
        if not (is_due and (free or problem.has_composed) and self.equilibration.needs_probes):
            return None
        self._next_equilibration = PARAMS.equilibration_spacing * sweeps
        try:
            units = self.equilibration.near(u, sweep.method.longest_step * stats.total, free)
        except Inconclusive:
            return None
        metric = metric_for(units.columns) if free else None
        change = differs(metric, problem.metric)
        rows = [differs(units.rows[i], node.rows) for i, node in problem.composed.items()]
        if max(sweep.team.allgather(lambda: max([change, *rows]))) <= PARAMS.worthwhile_units:
            return None
        warm_start = warm_start_of(sweep, u)
        use_units(problem, metric, units.rows, not self._is_bold)
        u[:] = problem.to_u(warm_start.x)
        self.estimates.measure(self.estimates.follow_metric(), u)
        # Across a great change of units, the multipliers' errors would be magnified as much.
        return warm_start if change < PARAMS.resolution else WarmStart(warm_start.x)

    def bound_norms(self, sweep: Sweep, u: Vector) -> None:
        """Replace the estimates of the matrices' norms by bounds, which the plain step needs."""
        problem, was_bold, self._is_bold = self._problem, self._is_bold, False
        if was_bold and problem.has_composed:
            warm_start = warm_start_of(sweep, u)
            rows = {i: node.rows for i, node in problem.composed.items()}
            use_units(problem, problem.metric, rows, True)
            restore(sweep, warm_start)


def metric_for(columns: Vector) -> Vector | None:
    """Powers of two near `columns`, or None if they are much alike."""
    if columns.max() <= PARAMS.even_units * columns.min():
        return None
    return np.exp2(np.round(np.log2(columns)))


def differs(metric: Vector | None, other: Vector | None) -> float:
    """The largest ratio by which going from one metric to the other changes two entries' units."""
    ratio = np.asarray((1.0 if metric is None else metric) / (1.0 if other is None else other))
    return float(ratio.max() / ratio.min())


def use_units(
    problem: Problem, metric: Vector | None, rows: dict[int, Vector], safely: bool
) -> None:
    """Scale the entries of x and the matrices' rows, and bring each matrix's norm below 1.

    Unless `safely`, a norm is estimated from fewer products than a bound takes.
    """
    problem.use_metric(metric)

    def scale_rows() -> None:
        for i, node in problem.composed.items():
            node.use_rows(rows[i])
            node.use_rows(rows[i] / (PARAMS.norm_room * _norm(node, problem, safely) or 1.0))

    problem.team.allgather(scale_rows)


def _norm(node: ComposedNode, problem: Problem, safely: bool) -> float:
    def gram(u: Vector) -> Vector:
        product = node.rmatvec(node.matvec(u.astype(problem.space.real, copy=False)))
        return product.astype(float, copy=False)

    start = np.random.default_rng(1).standard_normal(problem.space.length)
    steps = None if safely or start.size <= 2 * PARAMS.norm_steps else PARAMS.norm_steps
    return math.sqrt(max(spectrum_bounds(gram, start, steps)[1], 0.0))
