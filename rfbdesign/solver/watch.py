"""Compare the forward operators' declared constants with what they do along the way."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..operators.space import Vector, norm
from .solution import Ending
from .sweep import Sweep

_PERIOD = 12  # operators are watched for two sweeps in every so many, and in the first four
_RECORD_BYTES = 2**22
_EXCESS = 1.02
_SUSPECT_GROWTH, _FATAL_GROWTH = 1e3, 1e12  # of the residual since the first sweep
_NOISE = 1e-5  # generous, for operators that work in single precision inside


class ConstantWatch:
    """Records a few operators' calls at a time, in turn, and checks each call against the last."""

    def __init__(self, sweep: Sweep) -> None:
        terms, design = sweep.terms, sweep.method.design
        self._sweep, self._terms, self._m = sweep, terms, design.m
        self.forget_growth()
        self._plain = dict(terms.forward)
        self._slopes = np.concatenate([1 / design.sigma, design.L])
        self._sizes = np.zeros(self._slopes.size)  # what each operator's rounding is relative to
        self._used = np.full(self._slopes.size, -1.0)  # the largest share seen of each slope
        eps = float(np.finfo(terms.space.real).eps)
        self._noise = max(_NOISE, 1e3 * eps)
        # At a start that is itself a solution 0, there is nothing but rounding to go by.
        self._least_size = 1e4 * eps / self._noise
        self._queue = list(self._plain)
        self._batch = max(_RECORD_BYTES // (2 * terms.space.length * terms.space.real.itemsize), 1)
        self._records: dict[int, tuple[Vector, Vector]] = {}

    def prepare(self, done: int) -> None:
        """Choose the operators to watch in the sweep that follows `done` others."""
        if done % _PERIOD == 0 or done == 2:
            self._release()
            chosen = self._queue[: self._batch]
            self._queue = self._queue[self._batch :] + chosen
            self._terms.forward.update({j: partial(self._watched, j) for j in chosen})
        elif done % _PERIOD == 2 or done == 4:
            self._release()

    def _release(self) -> None:
        self._terms.forward.update(self._plain)
        self._records.clear()

    def forget_growth(self) -> None:
        self._first_step = self._audited_step = 0.0

    def check_growth(self, step: float, last_mean: Vector) -> None:
        """With true constants the residual stays bounded, so growth calls for an audit."""
        if not self._first_step:
            self._first_step = self._audited_step = step
        if step <= _SUSPECT_GROWTH * self._audited_step:
            return
        self._audited_step = step
        self._sweep.team.each(lambda: self._audit(last_mean, self._sweep.mean))
        if not step < _FATAL_GROWTH * self._first_step:
            raise Ending(
                "diverged",
                "The iterates grow without bound. Check that each A is the prox of a convex "
                "function, or a resolvent, for the step it is given, and check the constants.",
            )

    def _audit(self, one: Vector, other: Vector) -> None:
        """Check every operator between two points, by calls of its own."""
        for j in self._plain:
            self._records.clear()
            self._watched(j, one.copy())
            self._watched(j, other.copy())

    def _watched(self, j: int, x: Vector) -> Vector:
        point = x.copy()
        value = self._plain[j](x)
        if j in self._records:
            self._compare(j, point, value, *self._records[j])
        self._records[j] = point, value.copy()
        return value

    def _compare(self, j: int, x: Vector, value: Vector, move: Vector, change: Vector) -> None:
        slope = float(self._slopes[j])
        size = norm(value) + slope * max(norm(x), self._least_size)
        move -= x
        change -= value
        moved, changed = norm(move), norm(change)
        if not (moved and np.isfinite(size)):
            return
        self._sizes[j] = max(self._sizes[j], size, changed)
        self._used[j] = max(self._used[j], changed / moved / slope)
        noise = self._noise * float(self._sizes[j])
        if changed <= noise:
            return
        move /= moved
        along = float(move @ change)
        name, is_B = self._terms.name(j), j < self._m
        if along < -noise:
            raise Ending(
                "wrong_constant",
                f"{name} is not monotone: between two iterates, <change of {name}, change of x> "
                f"was {along / moved:.3g} times the squared distance. Check its sign, and that "
                "the function behind it is convex.",
            )
        if (
            is_B
            and (changed - noise) / (along + noise) * (changed - noise) > _EXCESS * slope * moved
        ):
            raise Ending(
                "wrong_constant",
                f"{name} was declared with sigma[{j}] = {1 / slope:.3g}, but two iterates show "
                f"that its cocoercivity is at most {max(along, 0) / changed * moved / changed:.3g}"
                ". Lower sigma to the true constant (1/beta for a beta-smooth function), or move "
                "the operator to C if it is not cocoercive.",
            )
        if not is_B and changed - noise > _EXCESS * slope * moved:
            raise Ending(
                "wrong_constant",
                f"{name} was declared with L[{j - self._m}] = {slope:.3g}, but two iterates show "
                f"that its Lipschitz constant is at least {changed / moved:.3g}. Raise L to an "
                "upper bound.",
            )

    def advice(self) -> str:
        """A sentence on the constant that sets the steps, if it looks far too cautious."""
        j = int(np.argmax(self._slopes)) if self._slopes.size else -1
        if j not in self._plain or not 0 < self._used[j] < 1e-3:
            return ""
        fix = f"Raise sigma[{j}]" if j < self._m else f"Lower L[{j - self._m}]"
        return (
            f" {self._terms.name(j)} varied at most {self._used[j]:.0e} times as fast as its "
            f"constant allows, which keeps the steps short. {fix} if it is too cautious."
        )
