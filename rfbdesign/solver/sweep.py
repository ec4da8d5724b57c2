"""One sweep in one process, compiled to a list of BLAS products and operator calls."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from ..constants import Array
from ..operators.space import Vector, norm
from .combination import Product, column_blocks, combination
from .method import Method, evaluations_by_node
from .team import Team
from .terms import Terms


@dataclass(frozen=True)
class Measurement:
    """The sizes that one sweep reveals."""

    size: float  # of the mean of the nodes' points
    spread: float  # the root mean square of the points' distances from their mean
    imbalance: float  # of the sum of all terms
    step: float  # of the state's residual
    terms: Array  # of each A term, and last the sum of the sizes of the forward terms
    total: float  # the sum of `terms`


class Sweep(Protocol):
    """What the driver needs. This process holds the points of `nodes`, and the state's `rows`."""

    method: Method
    terms: Terms
    team: Team
    nodes: list[int]
    rows: slice | list[int]
    points: Vector
    mean: Vector
    residual: Vector  # the plain step is state += gamma * residual

    def use(self, method: Method) -> None: ...

    def run(self, state: Vector) -> Measurement: ...


class SerialSweep:
    """The sweep over one work array: a few slots for forward outputs, then a row for each node.

    Slots fill backwards from the first node's row, and a node's row holds w[i] until it holds
    x[i]. So all that a node needs is adjacent, and is one product. When the slots run out, one
    block product folds them into the rows of the later nodes.
    """

    def __init__(self, method: Method, terms: Terms) -> None:
        self.terms, self.team = terms, Team()
        self.rows: slice | list[int] = slice(None)
        n, length, dtype = method.design.n, terms.space.length, terms.space.real
        self.nodes = list(range(n))
        self._due = evaluations_by_node(method.design)
        self._slots = min(sum(map(len, self._due)), max(4, min(n // 2, 24)))
        self._work = np.zeros((self._slots + n, length), dtype)
        self.points = self._work[self._slots :]
        self.residual = np.empty((len(method.descent), length), dtype)
        self._summary = np.empty((2, length), dtype)
        self.mean, self._argument = self._summary  # the second row is free until a sweep's end
        # Freeing one large block teaches glibc's allocator to keep the operators' short-lived
        # arrays. Otherwise it can return and fetch their pages on every call, tripling its cost.
        np.empty(min(16 * self.mean.nbytes, 2**25 - 2**16), np.uint8)
        self._blocks = column_blocks(n, length)
        self._scratch = np.empty((n, self._blocks[0].stop), dtype)
        self._reads = {
            evaluation: combination(evaluation.read, self.points)
            for due in self._due
            for evaluation in due
        }
        self.use(method)

    def use(self, method: Method) -> None:
        """Compile the sweep for `method`."""
        self.method = method
        n, slots, dtype = method.design.n, self._slots, self._work.dtype
        self._lift = Product(method.M, dtype)
        self._descend = Product(method.descent, dtype)
        self._summarise = method.summary_weights(self.terms.resolvents).astype(dtype)
        self._program = []
        writes = np.zeros((n, slots))
        free = slots
        for i in range(n):
            calls: list[tuple[Callable[[], None] | None, list[int], Callable[[], Vector], Vector]]
            calls = []
            for evaluation in self._due[i]:
                fold = None
                if free == 0:
                    fold, free = self._fold(writes, i), slots
                free -= 1
                writes[:, free] = -evaluation.write
                calls.append(
                    (fold, evaluation.operators, self._reads[evaluation], self._work[free])
                )
            weights = method.steps[i] * np.concatenate([writes[i, free:], -method.K[i, :i], [1.0]])
            gather = combination(weights, self._work[free : slots + i + 1], self._argument)
            self._program.append((calls, gather, float(method.steps[i]), self.points[i]))

    def _fold(self, writes: Array, node: int) -> Callable[[], None] | None:
        needed = node + np.flatnonzero(writes[node:].any(axis=1))
        if not needed.size:
            return None
        rows = slice(needed[0], needed[-1] + 1)
        return partial(self._add_slots, writes[rows].astype(self._work.dtype), self.points[rows])

    def _add_slots(self, weights: Vector, target: Vector) -> None:
        for block in self._blocks:
            scratch = self._scratch[: len(target), : block.stop - block.start]
            target[:, block] += np.matmul(weights, self._work[: self._slots, block], out=scratch)

    def run(self, state: Vector) -> Measurement:
        if self.method.lifted:
            # The rows of w sum to 0. Rounding must not add up to a force that moves the answer.
            state -= np.mean(state, axis=0, out=self.mean)
            self.points[:] = state
        else:
            self._lift(state, self.points)
        evaluate, resolve = self.terms.evaluate, self.terms.resolve
        sizes, forward = [], 0.0
        for i, (calls, gather, step, point) in enumerate(self._program):
            for fold, operators, read, slot in calls:
                if fold:
                    fold()
                forward += evaluate(operators, read(), slot)
            sizes.append(resolve(i, gather(), step, point))
        return self._measure([*sizes, forward])

    def _measure(self, sizes: list[float]) -> Measurement:
        spread = 0.0
        flat = self._scratch.reshape(-1)
        for block in self._blocks:
            points, summary = self.points[:, block], self._summary[:, block]
            np.matmul(self._summarise, points, out=summary)
            away = np.subtract(points, summary[0], out=flat[: points.size].reshape(points.shape))
            spread = math.hypot(spread, norm(flat[: points.size]))
            self._descend(away, self.residual[:, block])
        step = norm(self.residual.reshape(-1))
        spread /= math.sqrt(len(self.nodes))
        size, imbalance = norm(self.mean), norm(self._summary[1])
        return Measurement(size, spread, imbalance, step, np.array(sizes), sum(sizes))
