"""Put a problem into the units that the equilibration has found."""

import math

import numpy as np

from ...constants import Array
from ...operators.lanczos import spectrum_bounds
from ...operators.space import Vector
from ..parameters import PARAMS
from ..problem.nodes import ComposedNode
from ..problem.problem import Problem


def metric_for(columns: Array) -> Vector | None:
    """Powers of two near `columns`, or None if they are much alike."""
    if columns.max() <= PARAMS.even_units * columns.min():
        return None
    return np.exp2(np.round(np.log2(columns)))


def differs(metric: Vector | None, other: Vector | None) -> float:
    """The largest ratio by which going from one metric to the other changes two entries' units."""
    ratio = np.asarray((1.0 if metric is None else metric) / (1.0 if other is None else other))
    return float(ratio.max() / ratio.min())


def use_units(
    problem: Problem, metric: Vector | None, rows: dict[int, Array], safely: bool
) -> None:
    """Scale the entries of x and the matrices' rows, and bring each matrix's norm below 1.

    Unless `safely`, a norm is estimated from fewer products than a bound takes.
    """
    problem.use_metric(metric)

    def scale_rows() -> None:
        for i, node in problem.composed.items():
            node.use_rows(rows[i])
            node.use_rows(rows[i] / (PARAMS.norm_room * _norm(node, problem, safely) or 1.0))

    problem.team.allgather(scale_rows)


def _norm(node: ComposedNode, problem: Problem, safely: bool) -> float:
    def gram(u: Vector) -> Vector:
        product = node.rmatvec(node.matvec(u.astype(problem.space.real, copy=False)))
        return product.astype(float, copy=False)

    start = np.random.default_rng(1).standard_normal(problem.space.length)
    steps = None if safely or start.size <= 2 * PARAMS.norm_steps else PARAMS.norm_steps
    return math.sqrt(max(spectrum_bounds(gram, start, steps)[1], 0.0))
