"""Record what the forward operators do along the way, a few of them at a time."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...operators.space import Vector
from ..parameters import PARAMS
from .problem import Problem


class SecantPair(NamedTuple):
    """Two calls of one operator, in the user's units except for the last two figures."""

    operator: int
    point: float  # the norm of the later argument
    value: float  # and that of its result
    moved: float  # the norm of the arguments' difference
    changed: float  # and that of the results'
    product: float  # the inner product of the two differences
    moved_in_metric: float
    changed_in_metric: float


class Watch:
    """Compares each watched call with the one before, at no call of its own."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._calls = problem, problem.forward.calls
        self._unwatched = dict(self._calls)
        self._queue = list(self._calls)
        length, dtype = problem.space.length, problem.space.real
        batch = min(max(PARAMS.watch_bytes // (4 * length * dtype.itemsize), 1), len(self._queue))
        # For each operator its last argument and result, and those before.
        self._records = np.zeros((batch, 4, length), dtype)
        self._watched: list[int] = []
        self._counts: list[int] = []
        self._sweeps, self._alert_until, self._is_on = 0, 4, False
        self._is_always_on = bool(np.isnan(problem.declared).any())

    def alert(self) -> None:
        """Watch the next few sweeps, whatever the schedule."""
        self._alert_until = self._sweeps + 3

    def prepare(self) -> None:
        """Choose the operators to watch in the next sweep."""
        done, was_on = self._sweeps, self._is_on
        self._sweeps += 1
        self._is_on = self._problem.has_forward and (
            self._is_always_on or done < self._alert_until or done % PARAMS.watch_period < 2
        )
        takes_turns = len(self._records) < len(self._queue) and done % 2 == 0
        if self._is_on != was_on or (self._is_on and takes_turns):
            self._choose(self._queue[: len(self._records)] if self._is_on else [])

    def _choose(self, operators: list[int]) -> None:
        self._calls.update({j: self._unwatched[j] for j in self._watched})
        self._watched, self._counts = operators, [0] * len(operators)
        if len(operators) < len(self._queue):
            self._queue = self._queue[len(operators) :] + operators
        for row, j in enumerate(operators):
            self._calls[j] = partial(self._recorded, row, j, *self._records[row])

    def _recorded(self, row: int, j: int, *arrays: Vector) -> Vector:
        point, value, last_point, last_value, x = arrays
        np.subtract(x, point, out=last_point)
        point[:] = x
        count, self._counts[row] = self._counts[row], 0  # in case the call raises
        result = self._unwatched[j](x)
        np.subtract(result, value, out=last_value)
        value[:] = result
        self._counts[row] = count + 1
        return result

    def secant_pairs(self) -> list[SecantPair]:
        """Those of the last sweep, from all processes."""
        return self._problem.team.concatenate(self._compared()) if self._is_on else []

    def between(self, u: Vector, other: Vector) -> list[SecantPair]:
        """A secant pair of every operator between two points, by calls of its own."""

        def own() -> Iterator[SecantPair]:
            for j in list(self._queue):
                self._choose([j])
                for point in (u, other):
                    self._calls[j](self._problem.to_x(point))
                yield from self._compared()
            self._choose([])
            self._is_on = False

        return self._problem.team.concatenate(own())

    def _compared(self) -> list[SecantPair]:
        records, metric = self._records[: len(self._watched)], self._problem.metric
        norms = np.sqrt(_products(records, records)).tolist()
        products = _products(records[:, 2], records[:, 3]).tolist()
        scaled = [row[2:] for row in norms]
        if metric is not None:
            moves, changes = records[:, 2] / metric, records[:, 3] * metric
            scaled = np.sqrt([_products(moves, moves), _products(changes, changes)]).T.tolist()
        rows = zip(self._watched, self._counts, norms, products, scaled, strict=True)
        return [
            SecantPair._make((j, *sizes, product, *in_metric))
            for j, count, sizes, product, in_metric in rows
            if count > 1 and in_metric[0] and sizes[2] and math.isfinite(sum(sizes))
        ]


def _products(one: Vector, other: Vector) -> Vector:
    if one.dtype == float:
        return np.vecdot(one, other)
    return np.einsum("...i,...i", one, other, dtype=float)  # squares would leave the range
