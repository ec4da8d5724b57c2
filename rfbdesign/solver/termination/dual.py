"""The dual residual: do the terms add up to zero, in every entry, or does curvature hold x?"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...operators.space import Vector, norm
from ..parameters import PARAMS
from ..sweeps.base import Stats, Sweep
from .evidence import Evidence


def vanished(sweep: Sweep, stats: Stats, tol: float) -> float:
    """The imbalance below which terms that do not cancel may have vanished instead."""
    return max(tol**2 * sweep.method.inverse_step * stats.size, stats.dual_noise)


def terms_balance(evidence: Evidence, sensitivity: float) -> bool:
    """In each entry the terms cancel, or curvature holds x, or no cost is at work."""
    if terms_cancel(evidence):
        return True
    # Along the flattest way that x has come, rounding must not be able to hide a long one.
    stats, limit = evidence.stats, PARAMS.distance_slack * evidence.tol
    is_resolved = sensitivity * evidence.problem.accuracy <= limit
    held, idle = _held(evidence) & is_resolved, evidence.forward == 0
    doubt = stats.imbalance + stats.dual_noise
    if evidence.cost_norm > PARAMS.norm_slack * doubt:
        is_balanced = terms_cancel(evidence, held, idle)
    else:  # nothing is left to cancel, so x must be where the costs vanish
        # A gap that stays feeds the sets' normal-cone parts, which may yet move x.
        growth = evidence.sweep.method.inverse_step * stats.spread / PARAMS.entry_slack
        has_vanished = max(stats.imbalance, growth) <= vanished(evidence.sweep, stats, evidence.tol)
        is_balanced = bool((held | idle).all()) and (has_vanished or not evidence.cost_norm)
    return is_balanced and (
        doubt <= evidence.norm_tol * evidence.cost_norm or _faint_costs_are_held(evidence)
    )


def terms_cancel(evidence: Evidence, held: Any = np.False_, idle: Any = np.False_) -> bool:
    """The imbalance is small beside each entry's terms, the costs' norm and the objective."""
    stats, tol, sizes = evidence.stats, evidence.tol, evidence.sizes
    imbalance, noise = ~held * evidence.imbalance, ~held * evidence.noise
    floors = np.where(evidence.costs > 0, 4 * evidence.noise, stats.dual_noise)
    negligible = idle & (imbalance <= np.maximum(tol**1.5 * evidence.cost_norm, floors))
    is_off = ~negligible & (imbalance + noise > evidence.entry_tol * evidence.subgradients)
    if norm(imbalance + noise) > evidence.norm_tol * evidence.cost_norm or is_off.any():
        return False
    # Rounding in a long entry can hide a cost that adds as much as the whole objective.
    lengths = sizes + evidence.pinned * np.minimum(
        evidence.step * evidence.subgradients, evidence.size
    )
    if noise @ sizes > evidence.entry_tol * (evidence.objective + evidence.costs @ lengths):
        return False
    # Where the objective is zero, the duality gap can only fall to what rounding leaves.
    floor = (
        max(tol**2, evidence.rounding) * evidence.subgradients @ lengths + evidence.noise @ sizes
    )
    # Multipliers far above the costs are those of sets at a narrow angle, and may grow yet.
    is_growing = evidence.cost_norm and not stats.is_at_rest
    growth = max(tol * stats.total / evidence.norm_tol / evidence.cost_norm, 1) if is_growing else 1
    gap = growth * (evidence.complementarity - floor) + imbalance @ sizes
    return bool(gap <= evidence.norm_tol * evidence.objective)


def _held(evidence: Evidence) -> Vector:
    """The entries whose curvature makes their imbalance a small error, as one move confirms."""
    (curvature, lengths), residual = evidence.curvature, evidence.imbalance + evidence.noise
    share = max(evidence.tol / PARAMS.decade, 4 * evidence.rounding)
    share = evidence.norm_tol if evidence.stats.is_at_rest else share
    held = (residual <= share * lengths * curvature) & (lengths > 0)
    if not residual[held].any():
        return held
    weights = np.sqrt(np.divide(held, curvature, out=np.zeros(held.size), where=held))
    move = np.copysign(weights**2 * residual, -evidence.sweep.imbalance)
    move *= evidence.entry_tol / np.abs(move[held] / lengths[held]).max()
    return held & (norm(weights * evidence.forward_change(move)) >= norm(weights * residual))


def _faint_costs_are_held(evidence: Evidence) -> bool:
    """The forward terms must curve where a cost too faint to be seen cancelling would take x."""
    stats, free, curvature = evidence.stats, ~evidence.pinned, evidence.curvature[0]
    if not (way := evidence.hidden * free).any() or np.any((curvature == 0) & (way != 0)):
        return not way.any()
    limit = PARAMS.distance_slack * evidence.tol * stats.size

    def hessian(direction: Vector) -> Vector:
        return (
            evidence.forward_change(limit / norm(direction) * direction) * norm(direction) / limit
        )

    doubt = (stats.imbalance + stats.dual_noise / 4) / norm(way) * way
    weights = np.divide(free, curvature, out=np.zeros(way.size), where=curvature > 0)
    rounds = 1 if evidence.problem.forward.l else PARAMS.rounds
    moves = _conjugate_gradients(
        hessian, doubt, weights, rounds, norm(np.sqrt(weights) * doubt) / 100
    )
    return all(move is not None and norm(move) <= limit for move in moves)


def multipliers_are_near(evidence: Evidence) -> bool:
    """Whether a small change of the composed terms' multipliers could remove the imbalance.

    Behind nearly parallel columns it takes a large one, and x is then far from a solution although
    the terms almost cancel. A prox that acts on an entry takes up the imbalance there, and a
    curvature takes a share.
    """
    problem, stats = evidence.problem, evidence.stats
    rest = evidence.sweep.imbalance * (evidence.is_free & problem.has_composed)
    if (length := norm(rest)) <= stats.dual_noise:
        return True
    rest, damping = rest / np.float64(length), (evidence.step * evidence.curvature[0]) ** 2

    def gram(direction: Vector) -> Vector:
        u, nodes = direction.astype(problem.space.real), problem.composed.values()
        products = (node.rmatvec(node.matvec(u)) for node in nodes)
        return problem.probe(lambda: sum(products, 0 * direction)) + damping * direction

    limit = (PARAMS.distance_slack * evidence.tol * stats.total / length) ** 2
    steps = _conjugate_gradients(
        gram, rest, evidence.is_free, PARAMS.rounds, stats.dual_noise / length
    )
    return all(step is None or step @ rest <= limit for step in steps)


def _conjugate_gradients(
    product: Callable[[Vector], Vector], rest: Vector, weights: Vector, rounds: int, floor: float
) -> Iterator[Vector | None]:
    """The growing iterates for product(x) = rest, preconditioned by `weights`.

    They end when the weighted residual is below `floor`, or with None on a flat direction.
    """
    x, direction, energy = 0 * rest, weights * rest, rest @ (weights * rest)
    for _ in range(rounds):
        if (bend := direction @ (image := product(direction))) <= 0:
            yield None
            return
        x, rest = x + energy / bend * direction, rest - energy / bend * image
        yield x
        last, energy = energy, rest @ (weights * rest)
        if energy <= floor**2:
            return
        direction = weights * rest + energy / last * direction
