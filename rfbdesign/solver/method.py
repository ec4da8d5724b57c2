"""A design as the solver reads it: one sweep as linear combinations, and the state's geometry."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..bundle import Design
from ..constants import Array

_LEAST_SHARE = 0.2  # of the Laplacian, against the rest of K


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Forward operators that are called at `read` @ x, and whose sum the nodes take by `write`."""

    operators: list[int]  # B[j] is j and C[j] is m + j
    read: Array
    write: Array


def evaluations_by_node(design: Design) -> list[list[Evaluation]]:
    """For each node, the evaluations that it is the first to need."""
    m, l = design.m, design.l
    operators = [*range(m + l), *range(m, m + l)]
    reads = np.vstack([design.G, design.R, design.P.T])
    writes = np.vstack([design.H.T, (design.P - design.Q).T, design.Q.T])
    shared: dict[bytes, Evaluation] = {}
    due: list[list[Evaluation]] = [[] for _ in range(design.n)]
    for operator, read, write in zip(operators, reads, writes, strict=True):
        key = read.tobytes() + write.tobytes()
        if key not in shared:
            shared[key] = Evaluation([], read.copy(), write.copy())
            due[int(np.argmax(write != 0))].append(shared[key])
        shared[key].operators.append(operator)
    return due


class Method:
    """K and the Laplacian at one scale, for the minimal state z or the lifted state w = Mz.

    Node i computes x[i] = prox(steps[i] * (w[i] - K[i, :i] @ x[:i] - forward writes), steps[i]).
    """

    def __init__(self, design: Design, lifted: bool, scale: float = 1.0) -> None:
        self.design, self.lifted, self.scale = design, lifted, scale
        self.laplacian = scale * design.laplacian
        self.M = np.sqrt(scale) * design.M
        # Either way K - Laplacian - W stays semidefinite, and K keeps its zeros.
        if design.m + design.l == 0:
            self.K = scale * design.K
        else:
            self.K = design.K + (scale - 1) * design.laplacian
        self.steps = 2 / np.diag(self.K)
        self.longest_step, self.stiffness = float(self.steps.max()), float(np.trace(self.K) / 2)
        # With T = slt(K) + diag(K) / 2, the terms that a sweep evaluates add up to (Te) @ x.
        self.Te = np.tril(self.K, -1).sum(axis=1) + np.diag(self.K) / 2
        self.descent = -self.laplacian if lifted else -self.M.T

    def at_scale(self, scale: float) -> Method:
        return Method(self.design, self.lifted, scale)

    @property
    def can_rescale(self) -> bool:
        """Whether another scale keeps K's zeros, on which stages and networks rely."""
        design = self.design
        return design.m + design.l == 0 or not design.laplacian[design.K == 0].any()

    @property
    def least_scale(self) -> float:
        """Below this the steps hardly grow any more, while the state moves ever more slowly."""
        design = self.design
        if design.m + design.l == 0:
            return 0.0
        own = np.trace(design.laplacian)
        return float(min(_LEAST_SHARE * (np.trace(design.K) - own) / own, 1.0))

    def summary_weights(self, nodes: Iterable[int]) -> Array:
        """Two rows that give, from the points, the mean over `nodes` and the sum of all terms."""
        own = np.zeros(self.design.n)
        own[list(nodes) or slice(None)] = 1.0
        return np.array([own / own.sum(), self.Te])

    @cached_property
    def anchor(self) -> Array:
        """The state anchor[:, None] * x makes every node return x if all terms vanish there."""
        return self.from_lifted(self.Te)

    def from_lifted(self, w: Array) -> Array:
        """The state for the lifted state `w`, whose rows sum to 0."""
        if self.lifted:
            return w
        # M without its heaviest row is invertible, and that row's equation then follows.
        rest = np.delete(np.arange(len(w)), np.argmax(np.diag(self.laplacian)))
        return np.linalg.solve(self.M[rest], w[rest])
