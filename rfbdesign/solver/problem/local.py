"""Terms on a few entries each, gathered into one node whose cost follows the entries touched."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from ...causality import Indices
from ...operators.space import Space, Vector
from .calls import per_entry, per_number
from .maps import BlockDiagonal, Chain, Map, Selection, consecutive
from .nodes import ComposedNode, Node


class Piece(NamedTuple):
    """The term `node`, of x[entries] or of `matrix` times that."""

    entries: Indices
    matrix: Map | None
    node: Node


def gathered(pieces: Sequence[Piece], space: Space) -> Node:
    """One node for all pieces: exact if no entry is used twice, and otherwise a composed one."""
    selection = Selection(np.concatenate([piece.entries for piece in pieces], axis=None), space)
    nodes, matrices = [piece.node for piece in pieces], [piece.matrix for piece in pieces]
    if not any(matrices) and np.unique(selection.numbers).size == selection.numbers.size:
        return _Disjoint(_Stack(nodes, False), selection, space)
    matrix: Map = selection
    if any(matrices):
        spaces = [Space(piece.entries.shape, space.dtype) for piece in pieces]
        matrix = Chain(selection, BlockDiagonal(matrices, spaces))
    stack = _Stack(nodes, True, matrix.range)
    return ComposedNode(stack, matrix, _ties(nodes))


def _ties(nodes: list[Node]) -> Indices:
    """A number for each row: one for all of a term's, unless it takes a step for each entry."""
    groups: list[int] = []
    for node in nodes:
        count = node.space.size if node.entrywise else 1
        groups += [node.space.length // count] * count
    return np.repeat(np.arange(len(groups)), groups)


class _Stack(Node):
    """Terms on consecutive parts of one vector. If `tied`, steps are even where they have to be."""

    def __init__(self, nodes: list[Node], tied: bool, space: Space | None = None) -> None:
        self._nodes = nodes
        self._parts = consecutive([node.space for node in nodes])
        self._starts = np.array([part.start for part in self._parts])
        self._proxes = [node.prox for node in nodes]
        super().__init__(
            nodes[0].index,
            self._each,
            space or Space((self._parts[-1].stop,), nodes[0].space.real),
            tied or all(node.entrywise for node in nodes),
            all(node.is_set for node in nodes),
        )
        self._last = np.zeros(0)

    def _each(self, q: Vector, step: Any) -> Vector:
        steps = self._split(per_number(step, self.space)) if np.ndim(step) else repeat(step)
        self._last = result = np.empty_like(q)
        for prox, part, own in zip(self._proxes, self._parts, steps, strict=False):
            result[part] = prox(q[part], own)
        return result

    def _split(self, steps: Vector) -> list[Any]:
        """Each term's steps, as one number where they are equal."""
        own, starts = steps[self._starts].tolist(), self._starts
        uneven = np.minimum.reduceat(steps, starts) < np.maximum.reduceat(steps, starts)
        for k in np.flatnonzero(uneven).tolist():
            own[k] = per_entry(steps[self._parts[k]], self._nodes[k].space)
        return own

    def duals(self, value: Vector) -> Iterator[tuple[int, Vector]]:
        for node, part in zip(self._nodes, self._parts, strict=True):
            yield node.index, node.space.shaped(value[part])

    def name_at(self, number: int) -> str:
        return self._nodes[np.searchsorted(self._starts, number, "right") - 1].culprit()

    def culprit(self) -> str:
        return self.name_at(int(np.argmin(np.isfinite(self._last))))


class _Disjoint(Node):
    """A stack on entries of x, of which none is picked twice."""

    def __init__(self, stack: _Stack, selection: Selection, space: Space) -> None:
        super().__init__(stack.index, self._in_place, space, stack.entrywise, stack.is_set)
        self._stack, self._numbers = stack, selection.numbers

    def _in_place(self, x: Vector, step: Any) -> Vector:
        steps = per_number(step, self.space)[self._numbers] if np.ndim(step) else step
        x[self._numbers] = self._stack.prox(x[self._numbers], steps)
        return x

    def duals(self, value: Vector) -> Iterator[tuple[int, Vector]]:
        return self._stack.duals(value[self._numbers])

    def culprit(self) -> str:
        return self._stack.culprit()
