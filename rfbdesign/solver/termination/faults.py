"""Calls that contradict what was declared: a constant, monotonicity, or that a term is a prox."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...operators.space import norm
from ..parameters import PARAMS
from ..problem.calls import Inconclusive, probing
from ..problem.problem import Problem
from ..problem.watch import SecantPair
from ..solution import Ending
from ..sweeps.base import Sweep


class Declarations:
    """Holds secant pairs against what the user declared."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._lipschitz = problem, problem.declared.tolist()
        self._sizes = [0.0] * len(self._lipschitz)  # what each operator's rounding is relative to
        self._steepest = [0.0] * len(self._lipschitz)
        self._largest = [0.0] * len(self._lipschitz)  # of the values
        self._jumping: int | None = None

    def contradiction(self, secant_pairs: list[SecantPair]) -> Ending | None:
        (jump, way), least = PARAMS.jump, self._problem.resolution
        share = max(PARAMS.forward_noise, least)
        for one in secant_pairs:
            j, declared = one.operator, self._lipschitz[one.operator]
            self._steepest[j] = max(self._steepest[j], one.changed / one.moved)
            estimate = self._steepest[j] if math.isnan(declared) else declared
            # At a start that is itself a solution 0, there is nothing but rounding to go by.
            size = one.value + estimate * max(one.point, PARAMS.decade * least / share)
            self._sizes[j] = max(self._sizes[j], size, one.changed)
            self._largest[j] = max(self._largest[j], one.value)
            if one.changed > jump * self._largest[j] and one.moved < way * one.point:
                self._jumping = j
            if one.changed > share * self._sizes[j] and (
                fault := self._fault(one, share * self._sizes[j])
            ):
                return Ending("wrong_constant", fault)
        return None

    def _fault(self, one: SecantPair, noise: float) -> str:
        j, m = one.operator, self._problem.forward.m
        name, declared = self._problem.forward.name(j), self._lipschitz[j]
        moved, changed, along = one.moved, one.changed, one.product / one.moved
        hair = PARAMS.concavity * self._steepest[j] * moved
        if along < -noise - hair:
            return (
                f"{name} is not monotone: between two iterates, <change of {name}, change of x> "
                f"was {along / moved:.3g} times the squared distance. Check its sign, and that "
                "the function behind it is convex."
            )
        if (
            j < m
            and (changed - noise) / (max(along, 0) + noise + hair) * (changed - noise)
            > PARAMS.excess * declared * moved
        ):
            return (
                f"{name} was declared with sigma[{j}] = {1 / declared:.3g}, but two iterates show "
                f"that its cocoercivity is at most {max(along, 0) / changed * moved / changed:.3g}"
                ". Lower sigma to the true constant (1/beta for a beta-smooth function), leave it "
                "out, or move the operator to C if it is not cocoercive."
            )
        if j >= m and changed - noise > PARAMS.excess * declared * moved:
            return (
                f"{name} was declared with L[{j - m}] = {declared:.3g}, but two iterates show "
                f"that its Lipschitz constant is at least {changed / moved:.3g}. Raise L to an "
                "upper bound, or leave it out."
            )
        return ""

    def jump(self) -> str:
        """A sentence on an operator that has changed by much over a very short way."""
        if self._jumping is None:
            return ""
        return (
            f" {self._problem.forward.name(self._jumping)} seems to jump. A term that is not "
            "smooth belongs in A, with operators.Composed if it is behind a matrix."
        )

    def advice(self) -> str:
        """A sentence on the constant that sets the steps, if it looks far too cautious."""
        declared = [(estimate, j) for j, estimate in enumerate(self._lipschitz) if estimate > 0]
        estimate, j = max(declared, default=(0.0, 0))
        used = estimate and self._steepest[j] / estimate
        if self._problem.metric is not None or not 0 < used < 1 / PARAMS.resolution:
            return ""
        forward = self._problem.forward
        fix = f"Raise sigma[{j}]" if j < forward.m else f"Lower L[{j - forward.m}]"
        return (
            f" {forward.name(j)} varied at most {used:.0e} times as fast as its "
            f"constant allows, which keeps the steps short. {fix} if it is too cautious."
        )


def expansive_prox(sweep: Sweep) -> Ending | None:
    """Test firm nonexpansiveness between each prox's last argument and points around it.

    Both calls are made afresh, since a sweep that overflowed leaves the results of an earlier one.
    """

    def culprits() -> Iterator[int]:
        rng = np.random.default_rng(0)
        for node, point, move, step in sweep.terms():
            q, noise = point + move, rng.standard_normal(point.size)
            for shift in (-move, -point, norm(q) / norm(noise) * noise):
                with suppress(Inconclusive), probing():
                    here = node.prox(q.copy(), step).copy()
                    change = node.prox((q + shift).astype(q.dtype), step) - here
                    length, least = norm(change), (norm(q) + norm(here)) / PARAMS.resolution
                    if length > least and length - least > PARAMS.excess * change / length @ shift:
                        yield node.index

    if not (found := sweep.team.concatenate(culprits())):
        return None
    return Ending(
        "diverged",
        f"The iterates grow without bound, and A[{found[0]}] moves two points further apart than a "
        "prox can. Check that it is the prox of a convex function, or a resolvent, for the step "
        "that it is given.",
    )
