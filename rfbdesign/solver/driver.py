"""The loop around the sweep, for one process or many."""

from __future__ import annotations

import math
import warnings
from functools import partial

import numpy as np

from ..errors import ConvergenceWarning, OperatorError
from ..operators.space import Vector, norm
from ..progress import Progress
from .calibration import scale_for_constant_terms, scale_from_trials
from .checkpoint import Checkpoint
from .drift import Drift
from .method import Method
from .scaling import Rescaler
from .settings import Settings
from .solution import Ending, History, Snapshot, Solution, State
from .start import restore, take_snapshot
from .stepping import AndersonStepper, PlainStepper
from .stopping import StoppingRule, Unresolved
from .sweep import Measurement, Sweep
from .watch import ConstantWatch

_SUSPECT_GROWTH, _FATAL_GROWTH = 1e3, 1e12  # of the residual since the first sweep


def run(sweep: Sweep, start: Snapshot, settings: Settings, adaptive: bool) -> Solution:
    """Iterate to an ending. `adaptive` allows rescaling and jumps, which leave the plain path."""
    solution = _Run(sweep, start, settings, adaptive).solve()
    if solution.status not in ("converged", "stopped"):
        warnings.warn(solution.message, ConvergenceWarning, stacklevel=3)
    return solution


class _Run:
    def __init__(self, sweep: Sweep, start: Snapshot, settings: Settings, adaptive: bool) -> None:
        self.sweep, self.settings, design = sweep, settings, sweep.method.design
        self.accuracy = accuracy = max(sweep.team.each(lambda: sweep.terms.accuracy))
        self.rule = StoppingRule(sweep, settings.tol, accuracy, norm(start.x))
        self.records: list[tuple[float, ...]] = []
        self.checkpoint = None
        if settings.checkpoint is not None:
            self.checkpoint = Checkpoint(settings.checkpoint, settings.checkpoint_every, sweep)
            if saved := self.checkpoint.read():
                start, self.records = saved[0], list(map(tuple, saved[1].tolist()))
        rescales = adaptive and sweep.method.can_rescale
        self.state = restore(start, sweep, rescales)
        self.x = start.x  # the mean of the last sweep that was kept
        self.needs_scale = rescales and start.duals is None and settings.max_iter >= 10
        self.stepper = (AndersonStepper if settings.accelerate else PlainStepper)(sweep)
        self.rescaler = Rescaler(sweep) if rescales else None
        self.drift = Drift(sweep, accuracy, self._stiffen) if adaptive else None
        self.watch = ConstantWatch(sweep.terms, design)
        self.has_callback = any(sweep.team.each(lambda: settings.callback is not None))
        self.default_gamma = 0.9 if design.m + design.l else 0.5
        self.first_step = self.audited_step = 0.0

    def solve(self) -> Solution:
        try:
            self._iterate()
        except Ending as ending:
            status, message = ending.status, ending.message
        except KeyboardInterrupt:
            status = "interrupted"
            message = "Interrupted. x is the last iterate; pass this solution as x0 to go on."
        if status in ("max_iter", "stalled", "unbounded"):
            message += "".join(self.sweep.team.each(self.watch.advice))
        if self.stepper.on_trial and status != "converged":
            self.stepper.retreat(self.state)
        del self.stepper, self.rescaler, self.drift  # make room for the snapshot
        snapshot, table = take_snapshot(self.state, self.x, self.sweep), self._table()
        if self.checkpoint and status in ("converged", "max_iter", "stopped", "interrupted"):
            self.checkpoint.write(snapshot, table)
        x, design = self.sweep.terms.space.shaped(self.x), self.sweep.method.design
        return Solution(x, status, message, len(table), History(*table.T), design, snapshot)

    def _iterate(self) -> None:
        settings, resumed = self.settings, len(self.records)
        show = settings.progress if self.sweep.team.leads else False
        design = self.sweep.method.design
        if self.needs_scale and design.m + design.l == 0:
            self._start_at(scale_from_trials(self.sweep, self.accuracy, self._try_scale))
        with Progress(show, "solving", "sweeps") as bar:
            while True:
                self.watch.prepare(len(self.records) - resumed)
                self._sweep_and_step()
                bar.step(imbalance=self.records[-1][0], spread=self.records[-1][1])
                if len(self.records) >= settings.max_iter:
                    raise self._out_of_sweeps()
                if self.checkpoint and self.checkpoint.is_due(len(self.records)):
                    self._save(self.checkpoint)

    def _start_at(self, scale: float) -> None:
        method = self.sweep.method
        self.sweep.use(Method(method.design, method.lifted, scale))
        self.state = restore(Snapshot(self.x), self.sweep, False)
        self.needs_scale = False
        self._rescaled()

    def _try_scale(self, scale: float) -> Measurement | None:
        self._start_at(scale)
        try:
            seen = self.sweep.run(self.state)
        except (Ending, OperatorError, ArithmeticError, np.linalg.LinAlgError):
            seen = None  # the step may be to blame; if not, the next sweep fails again
        self._start_at(1.0)
        self._discard_sweep()
        return seen

    def _discard_sweep(self) -> None:
        self.records.append(self.records[-1] if self.records else (1.0, 1.0, math.nan, 1.0))
        if self._callback_stops():
            raise _stopped()

    def _sweep_and_step(self) -> None:
        seen = self._measure()
        if seen is None:
            self.stepper.retreat(self.state)
            self.stepper.restart()
            return self._discard_sweep()
        if self.needs_scale:
            self.needs_scale = False
            if (scale := scale_for_constant_terms(self.sweep, seen, self.x)) != 1:
                self._start_at(scale)
                return self._discard_sweep()
        self._check_growth(seen.step)
        self.x[:] = self.sweep.mean
        self.records.append((*seen.relative(), seen.step, self.sweep.method.scale))
        stops = self._callback_stops()
        try:
            if self.rule.is_met(seen):
                raise Ending("converged", f"Converged to a tolerance of {self.rule.tol:.2g}.")
        except Unresolved:
            if not stops:
                return self._lengthen_steps()
        if stops:
            raise _stopped()
        self._step(seen)

    def _measure(self) -> Measurement | None:
        """Sweep. None if the state was on trial and failed."""
        try:
            seen = self.sweep.run(self.state)
        except Ending as ending:
            if ending.status == "nonfinite" and self.stepper.on_trial:
                return None
            raise
        return None if self.stepper.rejects(seen.step) else seen

    def _step(self, seen: Measurement) -> None:
        drift, rescaler = self.drift, self.rescaler
        if drift and drift.follow(self.state, seen):
            self.stepper.restart()
        elif rescaler and not (drift and drift.under_way) and rescaler.adapt(self.state, seen.step):
            self._rescaled()
        else:
            self.stepper.advance(self.state, seen.step, self._gamma())

    def _gamma(self) -> float:
        gamma = partial(self.settings.gamma, len(self.records) - 1, self.default_gamma)
        return self.sweep.team.each(gamma)[0] if callable(self.settings.relaxation) else gamma()

    def _rescaled(self) -> None:
        self.stepper.restart()
        self.first_step = self.audited_step = 0.0
        if self.drift:
            self.drift.restart()

    def _stiffen(self, state: Vector, factor: float) -> bool:
        if not (self.rescaler and self.rescaler.stiffen(state, factor)):
            return False
        self._rescaled()
        return True

    def _lengthen_steps(self) -> None:
        if not self._stiffen(self.state, 1e-4):
            raise Ending(
                "stalled",
                "The steps are so short that rounding swallows them, and x cannot be shown to be "
                "near a solution. Give tighter constants, use double precision, or raise tol.",
            )

    def _check_growth(self, step: float) -> None:
        """With true constants the residual stays bounded, so growth calls for an audit."""
        if not self.first_step:
            self.first_step = self.audited_step = step
        if step <= _SUSPECT_GROWTH * self.audited_step:
            return
        self.audited_step = step
        self.sweep.team.each(lambda: self.watch.audit(self.x, self.sweep.mean))
        if not step < _FATAL_GROWTH * self.first_step:
            raise Ending(
                "diverged",
                "The iterates grow without bound. Check that each A is the prox of a convex "
                "function, or a resolvent, for the step it is given, and check the constants.",
            )

    def _callback_stops(self) -> bool:
        return self.has_callback and any(self.sweep.team.each(self._call_back))

    def _call_back(self) -> bool:
        if self.settings.callback is None:
            return False
        space = self.sweep.terms.space
        points, z = (space.stacked(rows) for rows in (self.sweep.points, self.state))
        points.flags.writeable = z.flags.writeable = False
        answer = self.settings.callback(
            State(space.shaped(self.x.copy()), len(self.records), points, z)
        )
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _save(self, checkpoint: Checkpoint) -> None:
        state = self.state
        if self.stepper.on_trial:
            self.stepper.retreat(state := self.sweep.residual)
        checkpoint.write(take_snapshot(state, self.x, self.sweep), self._table())

    def _table(self) -> Vector:
        return np.array(self.records).reshape(-1, 4)

    def _out_of_sweeps(self) -> Ending:
        imbalance, spread = self.records[-1][:2]
        message = (
            f"Stopped at max_iter = {self.settings.max_iter} with imbalance {imbalance:.1e} and "
            f"spread {spread:.1e}, for tol = {self.settings.tol:g}. Raise max_iter or tol, or pass "
            "this solution as x0 to go on."
        )
        worst = self._table()[:, :2].max(axis=1)
        if (
            worst.size >= 100
            and worst[worst.size // 2 :].min() > worst[: worst.size // 2].min() / 2
        ):
            message += (
                " The residuals have stopped falling: the problem may have no solution, or the "
                "steps may be far too short."
            )
        return Ending("max_iter", message)


def _stopped() -> Ending:
    return Ending("stopped", "The callback stopped the run. Pass this solution as x0 to go on.")
