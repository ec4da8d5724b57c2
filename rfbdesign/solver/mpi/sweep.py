"""One rank's part of a sweep, in the lifted form, where each node has a state of its own."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...operators.space import Vector, norm
from ..combination import Product, column_blocks, combination
from ..method import Method
from ..sweep import Measurement
from ..team import Team
from ..terms import Terms
from .plan import Task
from .ranks import Ranks


class RankSweep:
    """Holds a row for each result that this rank makes or reads: points first, its own foremost.

    Between two ranks, messages are sent and expected in the order of the plan, so they need no
    tags. A rank whose operator fails goes on sending zeros, and reports at the sweep's end.
    """

    def __init__(self, method: Method, terms: Terms, ranks: Ranks, plan: list[Task]) -> None:
        self.terms, self._ranks, me = terms, ranks, ranks.rank
        self.team: Team = ranks
        self.nodes = ranks.nodes[me]
        self.rows: slice | list[int] = self.nodes
        self._mine = [(place, task) for place, task in enumerate(plan) if task.rank == me]
        self._incoming = [task for task in plan if task.rank != me and me in task.readers]
        held = [task for _, task in self._mine] + self._incoming
        held.sort(key=lambda task: (task.node is None, task.rank != me, task.node or 0))
        self._row = {task: row for row, task in enumerate(held)}
        self._seen_nodes = [task.node for task in held if task.node is not None]
        length, dtype = terms.space.length, terms.space.real
        self._work = np.zeros((len(held), length), dtype)
        self.points = self._work[: len(self.nodes)]
        self.residual = np.empty_like(self.points)
        self._partial, self._summary = np.empty((2, 2, length), dtype)
        self.mean = self._summary[0]
        self.use(method)

    def use(self, method: Method) -> None:
        """Compile the sweep for `method`."""
        self.method, dtype = method, self._work.dtype
        self._descend = Product(method.descent[self.nodes][:, self._seen_nodes], dtype)
        self._summarise = method.summary_weights(())[:, self.nodes].astype(dtype)
        self._arguments = [self._argument(task) for _, task in self._mine]

    def _argument(self, task: Task) -> Callable[[], Vector]:
        weights = np.zeros(len(self._work))
        for source, weight in task.inputs.items():
            between_nodes = task.node is not None and source.node is not None
            scaled = -self.method.K[task.node, source.node] if between_nodes else weight
            weights[self._row[source]] = scaled
        if task.node is not None:  # its own row holds w until it holds x
            weights[self._row[task]] = 1.0
            weights *= self.method.steps[task.node]
        return combination(weights, self._work, skip_all_zeros=True)

    def run(self, state: Vector) -> Measurement:
        ranks, comm, n = self._ranks, self._ranks.comm, self.method.design.n
        # The rows of w sum to 0. Rounding must not add up to a force that moves the answer.
        comm.Allreduce(np.sum(state, axis=0, out=self._partial[0]), self.mean)
        self.mean /= n
        state -= self.mean
        self.points[:] = state
        awaited = {t: comm.Irecv(self._work[self._row[t]], t.rank) for t in self._incoming}
        sends: list[Any] = []
        sizes = np.zeros(n + 1)
        error: BaseException | None = KeyboardInterrupt() if ranks.interrupted else None
        failed_at = 0
        for (place, task), argument in zip(self._mine, self._arguments, strict=True):
            for source in task.inputs.keys() & awaited.keys():
                awaited.pop(source).Wait()
            out = self._work[self._row[task]]
            if error is None:
                try:
                    if task.node is None:
                        sizes[n] += self.terms.evaluate(task.operators, argument(), out)
                    else:
                        step = float(self.method.steps[task.node])
                        sizes[task.node] = self.terms.resolve(task.node, argument(), step, out)
                except BaseException as raised:
                    error, failed_at = raised, place
            if error is not None:
                out[:] = 0
            sends += [comm.Isend(out, rank) for rank in task.readers - {ranks.rank}]
        for request in (*awaited.values(), *sends):
            request.Wait()
        seen, failures = self._measure(sizes, error is not None)
        if failures:
            ranks.raise_first(error, failed_at)
        return seen

    def _measure(self, sizes: Vector, failed: bool) -> tuple[Measurement, bool]:
        ranks, own = self._ranks, len(self.nodes)
        ranks.comm.Allreduce(np.matmul(self._summarise, self.points, self._partial), self._summary)
        spread = 0.0
        for block in column_blocks(len(self._seen_nodes), self.mean.size) if own else ():
            away = self._work[: len(self._seen_nodes), block] - self.mean[block]
            spread = math.hypot(spread, norm(away[:own].reshape(-1)))
            self._descend(away, self.residual[:, block])
        # Every rank must decide on the very same figures, so they all pass through one sum.
        norms = np.zeros((2, ranks.size))
        norms[:, ranks.rank] = spread, norm(self.residual.reshape(-1))
        shared = [norm(row) if ranks.leads else 0.0 for row in self._summary]
        figures = ranks.total(np.concatenate([[failed, *shared], norms.reshape(-1), sizes]))
        failures, size, imbalance = figures[:3].tolist()
        spreads, steps, sizes = np.split(figures[3:], [ranks.size, 2 * ranks.size])
        spread = norm(spreads) / math.sqrt(self.method.design.n)
        seen = Measurement(size, spread, imbalance, norm(steps), sizes, float(sizes.sum()))
        return seen, failures > 0
