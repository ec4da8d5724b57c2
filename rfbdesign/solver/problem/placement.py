"""From the user's A terms to nodes, and where each sits in the design."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...causality import Indices
from ...operators.adapters import as_resolvent, expanded
from ...operators.composite import Composed, Local
from ...operators.linear_map import LinearMap
from ...operators.resolvents import Hyperplane
from ...operators.space import Space
from .calls import Calls
from .local import Piece, gathered
from .maps import Chain, Map, Selection
from .nodes import ComposedNode, Node
from .offsets import finite_offset, require_flat


def in_given_order(A: Mapping[int, Any], calls: Calls) -> dict[int, Node]:
    """For a user's design: A[i] is node i."""
    bound = {i: _bound(term, i, calls) for i, term in A.items()}
    return {
        i: gathered([b], calls.space) if isinstance(b, Piece) else b for i, b in bound.items() if b
    }


def in_best_order(A: list[Any], calls: Calls, has_C: bool) -> dict[int, Node]:
    """For the solver's own design: all local terms share a node, and composed ones come last.

    Forward operators read the early nodes, whose results then lie in their terms' domains.
    """
    bound = [b for i, term in enumerate(A) if (b := _bound(term, i, calls))]
    nodes = [b for b in bound if isinstance(b, Node)]
    if len(nodes) < len(bound):
        nodes.append(gathered([b for b in bound if isinstance(b, Piece)], calls.space))
    nodes.sort(key=lambda node: isinstance(node, ComposedNode))
    # Of three nodes, the middle one has the say in where a C is evaluated the second time.
    return dict(enumerate(nodes, start=int(len(nodes) == 1 and has_C)))


def _bound(term: Any, index: int, calls: Calls) -> Node | Piece | None:
    """Unwrap A[index] down to the term that has a prox. One that sees no entries needs no node."""
    name, space, entries = f"A[{index}]", calls.space, None
    matrix: Map | None = None
    while isinstance(term := expanded(term, space), Composed | Local):
        if isinstance(term, Local) and matrix is None:
            picked: Indices = term.entries(space.shape)
            entries = picked if entries is None else entries.reshape(-1)[picked]
            space = Space(picked.shape, space.dtype)
        else:
            outer = _map(term, name, space, calls)
            matrix, space = Chain(matrix, outer) if matrix else outer, outer.range
        term = term.term
    resolvent = as_resolvent(term, name, space)
    if not space.size:
        calls.empty_duals[index] = np.zeros(space.shape, space.dtype)
        return None
    calls.allow_for(resolvent.accuracy)
    call = calls.wrap(resolvent.prox, name, space)
    node = Node(index, call, space, resolvent.entrywise, resolvent.is_set)
    if matrix:
        require_flat(call, matrix.offset, name)
    if entries is not None:
        return Piece(entries, matrix, node)
    if isinstance(term, Hyperplane) and term._normal.any():
        node.normal = term._normal
    return ComposedNode(node, matrix) if matrix else node


def _map(term: Composed | Local, name: str, space: Space, calls: Calls) -> Map:
    if isinstance(term, Local):
        return Selection(term.entries(space.shape), space)
    matrix = LinearMap(term.matrix, space, f"The matrix of {name}", term.offset)
    matrix.offset = finite_offset(matrix.offset)
    if hasattr(term.matrix, "matvec"):  # an explicit matrix is exact, whatever its type
        calls.allow_for(matrix.accuracy)
    return matrix
