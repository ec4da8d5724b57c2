"""A solution at zero, where no error is small beside x. The point 0 itself is put to the test."""

from functools import partial

import numpy as np

from ...operators.space import Vector, norm
from ..parameters import PARAMS
from ..problem.nodes import ComposedNode
from ..sweeps.base import Stats, Sweep
from .converged import resolution
from .evidence import on_entries


def solves(sweep: Sweep, stats: Stats, tol: float) -> bool:
    """Whether the terms have values at 0 that cancel: those of the last sweep, or none at all.

    A value a belongs to a term at 0 if and only if prox(ta, t) = 0, for any step t. A long step
    can hide a short x, so it is tried from the run's own step down to far below the size of x.
    """
    problem, zero, step = sweep.problem, np.zeros_like(sweep.mean), sweep.method.longest_step
    reach, extent = step * stats.total, stats.size + stats.spread
    rounding, entry_tol = PARAMS.least_tol * problem.accuracy, PARAMS.entry_slack * tol

    def holds(share: float, factor: float) -> bool:
        """With `share` of the last values, and `factor` times the steps."""
        sums = partial(_sums, sweep, rounding * share * min(reach, 1), share, factor)
        values, subgradients, errors, functions = problem.probe(sums)
        errors, scale = errors + np.abs(values + forward), norm(functions) + norm(sizes)
        allowed = entry_tol * (subgradients + sizes) + tol**1.5 * scale * (sizes == 0)
        # No cost may be lost beside a huge one, unless it is what is left of several.
        is_lost = errors + lost > PARAMS.entry_slack * entry_tol * (resolved + functions)
        is_off = (errors > allowed) | (is_lost & (np.abs(forward) > entry_tol * sizes))
        return not is_off.any() and norm(errors) <= tol * (scale or norm(subgradients))

    shortest = problem.accuracy * min(extent / reach if extent and reach else 1, entry_tol)
    shortest = max(shortest, float(np.finfo(zero.dtype).tiny) ** 0.5)
    factors = np.geomspace(1, shortest, PARAMS.zero_steps).tolist()
    distances = (norm(node.project(0 * point, step)) for node, point, *_ in sweep.terms())
    values = (problem.forward.value(j, zero) for j in problem.forward.terms)
    if problem.probe(lambda: sum(distances)) > rounding * min(extent, 1) + PARAMS.nothing:
        return False
    pairs = (np.array([value, abs(value)], float) for value in values)
    forward, sizes = problem.probe(lambda: sum(pairs, np.zeros((2, zero.size))))
    costs = problem.users_forward(zero) if problem.forward.hull else problem.to_u(forward)
    resolved = problem.to_x(resolution(costs, problem.accuracy))
    lost = problem.accuracy * problem.to_x(np.abs(costs))
    return all(holds(1.0, factor) for factor in factors) or all(
        holds(0.0, factor) for factor in (PARAMS.long_steps[0], 1.0)
    )


def _sums(sweep: Sweep, rounding: float, share: float, factor: float) -> Vector:
    """Of the A terms' values, their sizes, their errors, and the sizes of the functions' alone."""
    sums = np.zeros((4, sweep.mean.size))
    for node, _, move, step in sweep.terms():
        value, step = move * (share / step), step * factor
        error = np.maximum(np.abs(node.prox(step * value, step)) - rounding, 0) / step
        sizes = on_entries(node, value)
        sums[2] += norm(error) if isinstance(node, ComposedNode) else error
        sums[[0, 1, 3]] += node.rmatvec(value), sizes, sizes * (not node.is_set)
    return sums
