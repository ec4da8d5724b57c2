"""The forward operators that this process holds: B[j] is number j, and C[j] number m + j."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ...constants import Array, check_constants
from ...errors import InputError
from ...operators.adapters import ForwardTerm
from ...operators.space import Vector, norm
from .affine_hull import AffineHull
from .calls import Calls, NonFinite, is_out_of_domain
from .domains import DomainProjections


class ForwardTerms:
    """`calls` are in the user's units, and the methods in those of the metric.

    If it `forgives`, an error that means "outside the domain" counts as a value that is not finite.
    """

    def __init__(
        self, B: Mapping[int, Any], C: Mapping[int, Any], m: int, l: int, calls: Calls
    ) -> None:
        self.m, self.l = m, l
        given = {**B, **{m + j: term for j, term in C.items()}}
        self.terms = {j: ForwardTerm(term, self.name(j)) for j, term in given.items()}
        self.calls = {
            j: calls.wrap(t.function(calls.space), t.name, calls.space)
            for j, t in self.terms.items()
        }
        self.metric: Vector | None = None
        self.domains, self.forgives = DomainProjections(), False
        self.hull: AffineHull | None = None
        self.forgiven: Exception | None = None
        for j, term in self.terms.items():
            calls.allow_for(term.accuracy)
            # Small matrices of the wrong kind are refused, whatever constant is declared for them.
            if term.linear is not None and term.linear.is_small:
                self._own_constant(j)

    def name(self, j: int) -> str:
        return f"B[{j}]" if j < self.m else f"C[{j - self.m}]"

    def constants(self, given: Any, name: str, known: Array | None = None) -> Array:
        """`sigma` or `L`: the caller's, else the `known`, else the operators' own, else NaN."""
        first, count, kind = (0, self.m, "B") if name == "sigma" else (self.m, self.l, "C")
        if given is None or np.isscalar(given):
            given = [given] * count
        values = list(given) if np.iterable(given) else [given]
        if len(values) != count:
            raise InputError(
                f"{name} has {len(values)} entries, but {kind} has {count} operators. Give one "
                "each, with None where it should be found."
            )
        if not values:
            return np.zeros(0)
        for j, value in enumerate(values):
            if value is None:
                values[j] = self._own_constant(first + j) if known is None else known[j]
        checked = check_constants([1.0 if value is None else value for value in values], name)
        checked[[value is None for value in values]] = np.nan
        return checked

    def _own_constant(self, j: int) -> float | None:
        return self.terms[j].cocoercivity() if j < self.m else self.terms[j].lipschitz()

    def evaluate(self, operators: list[int], read: Callable[[], Vector], out: Vector) -> float:
        """Put the operators' sum at `read()` in `out`. Returns the sum of their norms."""
        total, first, last, point = 0.0, operators[0], operators[-1], read()
        for j in operators:
            value = self._value(j, point if j == last else point.copy())
            if not (size := norm(value)) < math.inf:
                size = norm(value := self._projected_value(j, read()))
            if self.hull:
                self.hull.removed[j] = self.hull.last
            if j == first:
                out[:] = value
            else:
                out += value
            total += size
        return total

    def value(self, j: int, u: Vector) -> Vector:
        """One operator's value, as a new array."""
        value = self._value(j, u.copy()).copy()
        return value if norm(value) < math.inf else self._projected_value(j, u).copy()

    def sum(self, u: Vector, operators: Iterable[int] | None = None) -> Array:
        """The sum of the values of `operators`, or of all."""
        total = np.zeros(u.size)
        for j in self.terms if operators is None else operators:
            total += self.value(j, u)
        return total

    def _value(self, j: int, u: Vector) -> Vector:
        if self.hull:
            u = self.hull.point(u)
        if j in self.domains.taken:
            u = self.domains.inside(self.domains.taken[j], u)
        try:
            metric, call = self.metric, self.calls[j]
            value = call(u) if metric is None else call(np.multiply(u, metric, out=u)) * metric
            return self.hull.tangent(value) if self.hull else value
        except Exception as error:
            if not (self.forgives and is_out_of_domain(error)):
                raise
            self.forgiven = error
            return np.full_like(u, np.nan)

    def _projected_value(self, j: int, u: Vector) -> Vector:
        if (value := self.domains.find(j, u, partial(self._value, j))) is None:
            raise NonFinite(self.name(j))
        return value
