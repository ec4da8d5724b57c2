"""A certificate that the terms' domains have no common point anywhere near.

Project any points q_i on the domains, to p_i, and let a_i = q_i - p_i. Every common point x has
<a_i, x - p_i> <= 0. So if delta = -sum <a_i, p_i - u> is positive, then
|x - u| >= delta / |sum a_i|. The points are taken far out along the run's multipliers.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...operators.space import Vector, norm
from ..parameters import PARAMS
from ..problem.calls import Inconclusive, probing
from ..problem.nodes import ComposedNode, Node
from ..solution import Ending
from ..sweeps.base import Stats, Sweep
from .evidence import on_entries


class Separation(NamedTuple):
    """No common point lies within `radius` of x, in the user's units, which is `ratio` lengths."""

    radius: float = 0.0
    ratio: float = 0.0
    is_conclusive: bool = False


def may_be_apart(sweep: Sweep) -> bool:
    """Whether the last sweep met the edge of two domains, or of one that lies behind a matrix."""
    edges = (
        1 + isinstance(node, ComposedNode)
        for node, point, move, step in sweep.terms()
        if norm(node.project(q := point + move, step) - q) > sweep.problem.resolution * norm(q)
    )
    return sweep.problem.probe(lambda: sum(islice(edges, 2))) > 1


def separation(sweep: Sweep, stats: Stats) -> Separation:
    """The best certificate found. Each round takes what is left of the sum out of the normals."""
    problem, extent, best, least = sweep.problem, stats.size + stats.spread, Separation(), math.inf
    accuracy, factor, shares = problem.accuracy, sweep.method.longest_step, np.zeros(1)
    planes = {node: (point, move / step) for node, point, move, step in sweep.terms()}
    with suppress(Inconclusive):
        for _ in range(PARAMS.rounds):
            sums = problem.probe(partial(_improve, planes, sweep, extent, factor, shares))
            (remainder, plain, sizes), (margin, error) = sums[:3], sums[3:, 0]
            if (
                not (whole := norm(sizes))
                or (left := (norm(remainder) + error) / whole) > least / 2
            ):
                break
            least, ratio = left, margin / (left * whole) / extent
            radius = margin / norm(problem.to_u(np.abs(remainder) + error / whole * sizes))
            is_noise = np.maximum(sizes, np.abs(remainder)) <= 8 * problem.rounding * whole
            cancels = is_noise | (np.abs(remainder) <= accuracy**PARAMS.entry_power * sizes)
            is_far = ratio > accuracy**PARAMS.radius_power
            if is_far and left <= accuracy**PARAMS.norm_power and cancels.all():
                return Separation(radius, ratio, True)
            best = max(best, Separation(radius, ratio), key=lambda found: found.ratio)
            shares = np.divide(remainder, plain, out=np.zeros_like(plain), where=plain > 0)
            factor = stats.spread / whole / accuracy / PARAMS.resolution
    return best


def _improve(
    planes: dict[Node, tuple[Vector, Vector]],
    sweep: Sweep,
    extent: float,
    factor: float,
    shares: Vector,
) -> Vector:
    """Go out along each plane's normal, less `shares` of its entries, and project from there.

    Returns sums over the new planes: of the normals, of their absolute values for the plain and for
    all terms, and in one entry each delta and the normals' rounding error.
    """
    sums = np.zeros((5, sweep.mean.size))
    for node, (point, normal) in planes.items():
        is_plain = not isinstance(node, ComposedNode)
        direction = normal - shares * np.abs(normal) if is_plain else normal
        point = node.project(
            q := (point + factor * direction).astype(point.dtype), sweep.method.longest_step
        )
        rounding = sweep.problem.accuracy * (norm(q) + extent)
        is_outside = norm(q - point) > PARAMS.resolution * rounding
        planes[node] = point, (normal := (q - point) / factor * is_outside)
        sums[0] += node.rmatvec(normal)
        sums[2 - is_plain : 3] += on_entries(node, normal)
        doubt = PARAMS.noise * rounding * norm(normal)
        sums[3:, 0] += (
            -normal @ (point - node.matvec(sweep.mean)) - doubt,
            rounding / factor * is_outside,
        )
    return sums


def empty_row(sweep: Sweep) -> Ending | None:
    """A term that allows no value of its matrix's rows of zeros."""
    problem, step = sweep.problem, sweep.method.longest_step

    def culprits() -> Iterator[str]:
        noise = np.random.default_rng(0).standard_normal(sweep.mean.size, sweep.mean.dtype)
        for node in problem.composed.values():
            if node.entries is not None and (is_empty := node.matvec(noise) == 0).any():
                with suppress(Inconclusive), probing():
                    offset = 0 * node.point if node.matrix.offset is None else node.matrix.offset
                    z = np.where(is_empty, offset, node.inner.project(offset, step))
                    moves = np.abs(node.inner.project(z, step) - z)
                    is_moved = moves > problem.resolution * np.abs(z)
                    if is_moved.any() and not moves[~is_empty].any():
                        yield node.inner.name_at(int(is_moved.argmax()))

    if not (found := problem.team.concatenate(culprits())):
        return None
    return Ending(
        "infeasible",
        f"The matrix of {found[0]} has a row of zeros, whose value the term does not allow, "
        "whatever x is. Check that row, its offset and its bounds.",
    )
