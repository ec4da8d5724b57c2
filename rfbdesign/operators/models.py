"""The two model problems, saddle points and variational inequalities, as (A, B, C)."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any

import numpy as np

from ..errors import InputError
from .adapters import ForwardTerm, accepts, term_list
from .blocks import Blocks
from .forward import Forward
from .linear import Linear, is_linear
from .space import Vector

Terms = tuple[list[Any], list[Any], list[Any]]


def saddle_point(
    blocks: Blocks,
    couplings: Iterable[Any],
    *,
    prox_u: Iterable[Any] = (),
    prox_v: Iterable[Any] = (),
    smooth_u: Iterable[Any] = (),
    smooth_v: Iterable[Any] = (),
) -> Terms:
    """The terms of min over u, max over v, of f(u) + sum of couplings(u, v) - g(v).

    `blocks` lays out x = (u, v). The convex f is the sum of `prox_u` and `smooth_u`, and the
    convex g that of `prox_v` and `smooth_v`. A coupling is a matrix T, for <T u, v>, or a
    `Forward` whose function maps (u, v) to the two partial gradients of a convex-concave function.
    """
    if not isinstance(blocks, Blocks) or len(blocks.shapes) != 2:
        raise InputError("blocks must lay out two variables, as Blocks(shape_u, shape_v) does.")
    proxes = zip_longest(term_list(prox_u, "prox_u"), term_list(prox_v, "prox_v"))
    smooth = zip_longest(term_list(smooth_u, "smooth_u"), term_list(smooth_v, "smooth_v"))
    return (
        [blocks.resolvent(*pair) for pair in proxes],
        [blocks.forward(*pair) for pair in smooth],
        [
            (_bilinear if is_linear(term) else _convex_concave)(term, f"couplings[{j}]", blocks)
            for j, term in enumerate(term_list(couplings, "couplings"))
        ],
    )


def _bilinear(matrix: Any, name: str, blocks: Blocks) -> Forward:
    linear = Linear(matrix, name)
    size_u, size_v = map(math.prod, blocks.shapes)
    if linear.shape != (size_v, size_u):
        raise InputError(
            f"{name} has shape {linear.shape}, but <T u, v> needs {(size_v, size_u)}: a row for "
            "each entry of v. Transpose it or correct the blocks."
        )
    return Forward(
        lambda x: np.concatenate([linear.adjoint(x[size_u:]), -linear.apply(x[:size_u])]),
        lipschitz=linear.norm,
    )


def _convex_concave(gradients: Any, name: str, blocks: Blocks) -> Forward:
    if not callable(gradients) or not accepts(gradients, 2):
        raise InputError(
            f"{name} must be a matrix or a function of (u, v), not {gradients!r:.60}. Return both "
            "partial gradients, and give the constant with Forward(function, lipschitz=...)."
        )

    def field(x: Vector) -> Vector:
        along_u, along_v = gradients(*blocks.split(x))
        return blocks.join(along_u, -np.asarray(along_v))

    return Forward(field, lipschitz=getattr(gradients, "lipschitz", None))


def variational_inequality(operators: Iterable[Any], sets: Iterable[Any]) -> Terms:
    """The terms of: find x in every set with <sum of operators(x), y - x> >= 0 for all such y.

    A set is a resolvent or a function project(x). Symmetric matrices and operators that carry a
    cocoercivity constant go to B, where they cost one call a sweep; the others go to C.
    """
    A = [
        (lambda x, step, project=term: project(x))
        if callable(term) and not hasattr(term, "prox") and not accepts(term, 2)
        else term
        for term in term_list(sets, "sets")
    ]
    B: list[Any] = []
    C: list[Any] = []
    for j, operator in enumerate(term_list(operators, "operators")):
        term = ForwardTerm(operator, f"operators[{j}]")
        cocoercive = term.linear.is_symmetric if term.linear else term.cocoercivity() is not None
        (B if cocoercive else C).append(operator)
    return A, B, C
