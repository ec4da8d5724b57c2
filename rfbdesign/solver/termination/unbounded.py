"""A feasible point, and a ray that the sets hold and along which the terms keep descending.

By monotonicity, every solution lies beyond each point of the ray at which they still descend.
"""

import math
from functools import partial

import numpy as np

from ...anderson import Anderson
from ...operators.space import Vector, norm
from ..parameters import PARAMS
from ..problem.nodes import Node
from ..sweeps.base import Stats, Sweep
from .evidence import summands


def ray_length(sweep: Sweep, stats: Stats, earlier: Vector) -> float:
    """How far a ray was confirmed, or 0. It runs along the entries that grew since `earlier`."""
    problem, u = sweep.problem, sweep.mean.astype(float)
    travel, rounding = u - earlier, problem.resolution * stats.size
    travel[np.abs(travel) <= np.maximum(PARAMS.decade * np.abs(earlier), rounding)] = 0
    distances = stats.size * np.array(PARAMS.ray_distances)
    here = problem.forward_sum(u)
    horizon = PARAMS.horizon * norm(travel) / (norm(problem.to_x(travel)) or 1.0)
    distances[-1] = max(distances[-1] * problem.is_double, horizon)
    for distance in distances if travel.any() and distances[0] < distances[-1] else ():
        distance = min(distance, distances[-1])
        far = _held(sweep, u + distance / norm(travel) * travel)
        if far is None or norm(travel := far - u) < distance / 2:
            break
        if not _descends(sweep, stats, here, far, travel):
            break
        if distance == distances[-1]:
            return norm(problem.to_x(travel))
    return 0.0


def is_feasible(sweep: Sweep, tol: float) -> bool:
    """Whether projections find a point of all domains. Far out, any gap would be small beside x."""
    problem, step = sweep.problem, sweep.method.longest_step

    point = _projection(sweep, 0 * sweep.mean, True)
    typical = np.median(np.abs(point[point != 0])) if point.any() else 0.0

    def misses(node: Node) -> bool:
        allowed = PARAMS.norm_slack * tol * (summands(node.matvec, point) + typical)
        return bool(np.any(np.abs(node.shortfall(point, step)) - PARAMS.nothing > allowed))

    return not problem.probe(lambda: any(map(misses, problem.nodes.values())))


def _projection(sweep: Sweep, point: Vector, composed: bool) -> Vector:
    """Alternating projections from `point`, extrapolated, for as long as they make headway."""
    problem, memory, dtype = sweep.problem, PARAMS.projection_memory, sweep.mean.dtype
    best = trial = point.astype(dtype)
    mixer, least, idle = Anderson(best.size, memory), math.inf, 0
    for _ in range(PARAMS.projections):
        image = problem.projected(trial.astype(dtype), sweep.method.longest_step, composed)
        moved = norm(move := np.subtract(image, trial, dtype=float))
        idle = 0 if PARAMS.excess * moved < least else idle + 1
        if moved < least:
            best, least = image, moved
            mixer.extrapolate(trial := image.astype(float), move)
        else:
            mixer.reset()
            trial = best
        if moved <= problem.accuracy * norm(image) or idle > PARAMS.rounds:
            break
    return best


def _held(sweep: Sweep, point: Vector) -> Vector | None:
    """A point near `point` that lies in all domains but for rounding, if projections find one."""
    problem, accuracy = sweep.problem, sweep.problem.accuracy

    def misses(far: Vector, node: Node) -> bool:
        q, whole = node.matvec(far), norm(far)
        gaps = np.abs(node.project(q, sweep.method.longest_step) - q)
        allowed = accuracy**PARAMS.entry_power * np.abs(q) + 2 * problem.rounding * whole
        is_off = q is far and bool(np.any(gaps > allowed))
        return is_off or norm(gaps) > accuracy**PARAMS.norm_power * whole

    for composed in sorted({False, problem.has_composed}):  # steps behind a matrix bend the ray
        far = _projection(sweep, point, composed)
        if not problem.probe(partial(any, map(partial(misses, far), problem.nodes.values()))):
            return far.astype(float)
    return None


def _descends(sweep: Sweep, stats: Stats, here: Vector, far: Vector, travel: Vector) -> bool:
    """Whether the terms' sum points outward beyond doubt, both at x and at the far point."""
    problem, accuracy, dtype = sweep.problem, sweep.problem.accuracy, sweep.mean.dtype
    distance, root, resolution = norm(travel), math.sqrt(accuracy), PARAMS.resolution
    unit, step = travel / distance, root * distance / stats.total

    def derivative(node: Node) -> float:
        """A function's directional derivative at the far point, plus its rounding error."""
        q = node.project(node.matvec(far.astype(dtype)), sweep.method.longest_step)
        value = (q - node.prox(q.copy(), step)) / step
        doubt = PARAMS.decade * root * stats.total * value.any()
        return float(value @ node.matvec(unit.astype(dtype)) + doubt)

    functions = [node for node in problem.nodes.values() if not node.is_set]
    along = problem.probe(lambda: sum(map(derivative, functions)))
    along += problem.resolution * (np.abs(unit) @ np.abs(here))
    if along + unit @ here >= 0:
        return False
    # What rounding does to the far value, and what the ray's own error adds through curvature.
    value, rng, noise, changes = problem.forward_sum(far), np.random.default_rng(0), 0.0, 0.0
    for _ in range(PARAMS.samples):
        nudge = problem.rounding * far * rng.standard_normal(far.size)
        changes = max(changes, norm(change := problem.forward_sum(far + nudge) - value))
        # In single precision, a real curvature could lie below the more generous bound.
        noise += float(np.abs(unit) @ np.abs(change) if problem.is_double else abs(unit @ change))
        noise += abs(nudge @ change) / accuracy**PARAMS.position_power / distance
    if along + unit @ value - PARAMS.samples * noise >= 0:
        return False
    # A coupling can act sideways ever harder, and turn the ray, unless the sets take that up.
    sideways = norm(growth := value - here)
    harmless = resolution * stats.total + changes * accuracy ** (PARAMS.norm_power - 1)
    if not problem.forward.l or sideways <= harmless:
        return True
    turned = _held(sweep, far - distance / resolution / sideways * growth)
    return turned is not None and norm(turned - far) <= root * distance / resolution
