"""The loop around the sweep, for one process or many."""

from __future__ import annotations

import warnings
from functools import partial

import numpy as np

from ..errors import ConvergenceWarning, OperatorError
from ..operators.space import Vector, norm
from ..progress import Progress
from .calibration import scale_for_constant_terms, scale_from_trials
from .checkpoint import Checkpoint
from .drift import Drift
from .record import Record
from .scaling import Rescaler
from .settings import Settings
from .solution import Ending, Snapshot, Solution, State
from .start import restore, take_snapshot
from .stepping import AndersonStepper, PlainStepper
from .stopping import StoppingRule, Unresolved
from .sweep import Measurement, Sweep
from .watch import ConstantWatch

# After any other ending, the multipliers would only mislead a later run.
_RESUMABLE = ("converged", "max_iter", "stopped", "interrupted")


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
        self.record = Record()
        self.checkpoint = None
        if settings.checkpoint is not None:
            self.checkpoint = Checkpoint(settings.checkpoint, settings.checkpoint_every, sweep)
            if saved := self.checkpoint.read():
                start, self.record = saved[0], Record(saved[1])
        rescales = adaptive and sweep.method.can_rescale
        self.state = restore(start, sweep, rescales)
        self.x = start.x  # the mean of the last sweep that was kept
        self.needs_scale = rescales and start.duals is None and settings.max_iter >= 10
        self.stepper = (AndersonStepper if settings.accelerate else PlainStepper)(sweep)
        self.rescaler = Rescaler(sweep) if rescales else None
        self.drift = Drift(sweep, accuracy, self._stiffen) if adaptive else None
        self.watch = ConstantWatch(sweep)
        self.has_callback = any(sweep.team.each(lambda: settings.callback is not None))
        self.default_gamma = 0.9 if design.m + design.l else 0.5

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
        snapshot = take_snapshot(self.state, self.x, self.sweep) if status in _RESUMABLE else None
        if self.checkpoint is not None and snapshot is not None:
            self.checkpoint.write(snapshot, self.record.table())
        x, design = self.sweep.terms.space.shaped(self.x), self.sweep.method.design
        return Solution(
            x, status, message, len(self.record), self.record.history(), design, snapshot
        )

    def _iterate(self) -> None:
        settings, resumed = self.settings, len(self.record)
        show = settings.progress if self.sweep.team.leads else False
        design = self.sweep.method.design
        if self.needs_scale and design.m + design.l == 0:
            self._start_at(scale_from_trials(self.sweep, self.accuracy, self._try_scale))
        with Progress(show, "solving", "sweeps") as bar:
            while True:
                self.watch.prepare(len(self.record) - resumed)
                self._sweep_and_step()
                bar.step(**self.record.latest())
                if len(self.record) >= settings.max_iter:
                    raise self.record.out_of_sweeps(settings.max_iter, settings.tol)
                if self.checkpoint and self.checkpoint.is_due(len(self.record)):
                    self._save(self.checkpoint)

    def _start_at(self, scale: float) -> None:
        self.sweep.use(self.sweep.method.at_scale(scale))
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
        self.record.repeat()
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
        self.watch.check_growth(seen.step, self.x)
        self.x[:] = self.sweep.mean
        self.record.add(seen, self.sweep.method.scale)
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
        gamma = partial(self.settings.gamma, len(self.record) - 1, self.default_gamma)
        return self.sweep.team.each(gamma)[0] if callable(self.settings.relaxation) else gamma()

    def _rescaled(self) -> None:
        self.stepper.restart()
        self.watch.forget_growth()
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

    def _callback_stops(self) -> bool:
        return self.has_callback and any(self.sweep.team.each(self._call_back))

    def _call_back(self) -> bool:
        if self.settings.callback is None:
            return False
        space = self.sweep.terms.space
        points, z = (space.stacked(rows) for rows in (self.sweep.points, self.state))
        points.flags.writeable = z.flags.writeable = False
        answer = self.settings.callback(
            State(space.shaped(self.x.copy()), len(self.record), points, z)
        )
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _save(self, checkpoint: Checkpoint) -> None:
        state = self.state
        if self.stepper.on_trial:
            self.stepper.retreat(state := self.sweep.residual)
        checkpoint.write(take_snapshot(state, self.x, self.sweep), self.record.table())


def _stopped() -> Ending:
    return Ending("stopped", "The callback stopped the run. Pass this solution as x0 to go on.")
