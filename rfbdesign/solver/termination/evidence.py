"""A sweep's result, entry by entry, and what a few further calls reveal about it.

Norms of whole vectors hide entries that are small in the user's units. So each figure here has one
value an entry, and is compared only with another of the same entry and the same unit.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from functools import cached_property, partial

import numpy as np

from ...operators.space import Vector, norm
from ..parameters import PARAMS
from ..problem.equilibration import Equilibration
from ..problem.nodes import ComposedNode, Node
from ..sweeps.base import Stats, Sweep


class Evidence:
    """In the units of the metric. All processes must ask for the same things in the same order.

    The *costs* are the forward operators, and the subgradients in A less their normal-cone parts.
    Sets can hold huge opposite multipliers, so only the costs set an overall scale.

    Attributes:
        gaps: The primal residual: the largest distance of a prox's result from u.
        rows: For each composed term held here, its rows' gaps and the size of their summands.
        imbalance: The dual residual: the absolute sum of all terms.
        noise: The rounding error in that sum.
        subgradients: The sum of the terms' absolute values.
        forward: The forward operators' sum.
        functions: The size of the costs in A, which only `with_calls` counts.
        pinned: Whether some prox moved it to exactly zero.
        is_free: Whether no prox moved it, those of composed terms aside.
        cost_norm: The sum of the costs' norms.
        objective: The costs' product with x, which stands for the objective's value.
        complementarity: The sum over the terms of their subgradient times their gap.
    """

    def __init__(
        self, sweep: Sweep, stats: Stats, equilibration: Equilibration, tol: float
    ) -> None:
        self.sweep, self.stats, self.problem, self.tol = sweep, stats, sweep.problem, tol
        self._units, self.rounding = equilibration, sweep.problem.rounding
        self.entry_tol, self.norm_tol = PARAMS.entry_slack * tol, PARAMS.norm_slack * tol
        self.sizes, self.step = np.abs(sweep.mean, dtype=float), sweep.method.longest_step
        self.rows, self.imbalance = dict[Node, tuple[Vector, Vector]](), np.abs(sweep.imbalance)
        self.gaps, zeros, plain, composed, values, products = self.problem.probe(self._sums)
        self.pinned, self.is_free, self.complementarity = zeros > 0, plain == 0, products[0]
        self.forward = (sweep.imbalance - values) * self.problem.has_forward
        self.functions, self.costs, self.cost_norm = np.zeros(1), abs(self.forward), stats.forward
        # Far out on a face of solutions the cost cancels between entries; a coupling's always does.
        share = 1.0 if self.problem.forward.l else tol
        self.objective = max(abs(self.forward @ sweep.mean), share * self.costs @ self.sizes)
        self.subgradients, lengths = plain + composed + self.costs, self.sizes + self.gaps
        self.noise = self.rounding * (sweep.method.inverse_step * lengths + self.subgradients)

    def _sums(self) -> Vector:
        sums, u = np.zeros((6, self.sizes.size)), self.sweep.mean
        for node, point, move, step in self.sweep.terms():
            gaps = np.abs(point - node.matvec(u))
            sums[2 + isinstance(node, ComposedNode)] += on_entries(node, move) / np.float64(step)
            sums[4] += node.rmatvec(move) / np.float64(step)
            sums[5, 0] += gaps @ np.abs(move, dtype=float) / step
            if isinstance(node, ComposedNode):
                self.rows[node] = gaps, summands(node.matvec, u) + np.abs(node.scaled_offset)
            else:
                np.maximum(sums[0], gaps, out=sums[0])
                sums[1] += (point == 0) & (move != 0)
        return sums

    @cached_property
    def with_calls(self) -> Evidence:
        """A copy that has the costs in A, and a `forward` that no rounding of a step hides."""

        def own() -> Vector:
            sums = np.zeros(self.sizes.size + 2)
            for node, point, cost in self.sweep.subgradients():
                sums[2:] += on_entries(node, cost)
                sums[:2] += norm(cost), np.abs(cost, dtype=float) @ abs(point + node.scaled_offset)
            return sums

        full, sums = copy(self), self.problem.probe(own)
        full.forward, full.functions = self.problem.forward_sum(self.sweep.mean), sums[2:]
        full.cost_norm, full.objective = self.cost_norm + sums[0], self.objective + sums[1]
        full.costs = abs(full.forward) + full.functions
        full.with_calls = full
        return full

    @cached_property
    def size(self) -> float:
        """The norm that x would have without its huge entries. None up to 1 is taken for huge."""
        size, unit = self.stats.size, PARAMS.decade * math.sqrt(self.sizes.size)
        if size <= unit:
            return size
        scales = np.minimum(self.subgradients, self.stats.forward or math.inf)
        is_zero = (self.pinned | (self.sizes == 0)) & (self.imbalance <= self.entry_tol * scales)
        median = size if is_zero.all() else np.quantile(self.sizes[~is_zero], 0.5, method="lower")
        return min(size, unit * max(float(median), 1.0))

    @cached_property
    def couplings(self) -> tuple[Vector, dict[Node, Vector]]:
        """How far the proxes move each entry, and each composed row, if all of x changes by 100%.

        That is a size for an entry at zero, in its own unit.
        """
        of_rows, gain = dict[Node, Vector](), PARAMS.resolution

        def own() -> Vector:
            total, u = np.zeros(self.sizes.size), self.sweep.mean
            for node, point, move, step in self.sweep.terms():
                sizes = self.rows[node][1] if node in self.rows else u
                response = partial(_response, node, point, move, step)
                lengths = gain * summands(response, (sizes / gain).astype(u.dtype))
                if node in self.rows:
                    of_rows[node] = lengths
                    lengths = on_entries(node, (lengths + sizes).astype(u.dtype))
                np.maximum(total, lengths, out=total)
            return total

        return self.problem.probe(own), of_rows

    @cached_property
    def curvature(self) -> tuple[Vector, Vector]:
        """How fast the forward operators change along each entry, and a length for that entry.

        The length is x's, in the user's units or in the natural ones, whichever is shorter.
        """
        problem, x = self.problem, self.problem.to_x(self.sizes)
        if not problem.has_forward:
            return 0 * x, 0 * x
        units = self._units.near(self.sweep.mean, self.step * self.stats.total)
        lengths = problem.to_u(np.minimum(norm(x), norm(x / units.columns) * units.columns))
        lengths = np.minimum(lengths, np.maximum(self.size, self.sizes))
        return problem.to_x(problem.to_x(units.curvature)), lengths * (units.curvature > 0)

    @cached_property
    def hidden(self) -> Vector:
        """Where far longer steps show that a function in A would take x, however faint it is."""
        limit = PARAMS.distance_slack * self.tol * self.stats.size

        def own() -> Vector:
            total = np.zeros(self.sizes.size)
            for node, point, _, step in self.sweep.terms():
                for factor in () if node.is_set else PARAMS.long_steps:
                    move = node.prox(point.copy(), factor * step) - point
                    move *= np.abs(move) > self.entry_tol * self.size  # the rest are there already
                    total += (
                        node.rmatvec(move) / np.float64(norm(move)) if norm(move) > limit else 0
                    )
            return total

        return self.problem.probe(own)

    def forward_change(self, move: Vector) -> Vector:
        return self.problem.forward_sum(self.sweep.mean + move) - self.forward


def _response(node: Node, point: Vector, move: Vector, step: float, nudge: Vector) -> Vector:
    return node.prox(point + move + nudge, step) - point


def summands(product: Callable[[Vector], Vector], vector: Vector) -> Vector:
    """The size of the summands in each entry of a product, before they cancel."""
    rng, count = np.random.default_rng(0), PARAMS.samples
    noises = (rng.standard_normal(vector.size, vector.dtype) for _ in range(count))
    return sum((np.abs(product(vector * noise)) for noise in noises), np.zeros(1)) / count


def on_entries(node: Node, value: Vector) -> Vector:
    """The size with which a value in the node's space acts on each entry of u."""
    return summands(node.rmatvec, value) if isinstance(node, ComposedNode) else np.abs(value)
