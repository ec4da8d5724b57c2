"""Where a run starts: a point, or the snapshot that an earlier run left."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from ..operators.space import Space, Vector, finite_array
from .combination import add_outer
from .solution import Snapshot, Solution
from .sweep import Sweep


def starting_point(x0: Any) -> tuple[Space, Snapshot]:
    """The space of x, and the snapshot that `x0` stands for."""
    point = finite_array(x0.x if isinstance(x0, Solution) else x0, "x0")
    if not point.size:
        raise InputError(f"x0 has shape {point.shape}, so there are no unknowns. Give it entries.")
    space = Space(point.shape, point.dtype)
    x = space.flat(point).copy()
    if isinstance(x0, Solution) and (earlier := x0._snapshot) is not None:
        return space, Snapshot(x, earlier.duals, earlier.nodes, earlier.laplacian_trace)
    return space, Snapshot(x)


def restore(snapshot: Snapshot, sweep: Sweep, adaptive: bool) -> Vector:
    """The state for `snapshot`. If the scale may adapt, the sweep takes over the snapshot's."""
    method, design = sweep.method, sweep.method.design
    if adaptive and snapshot.laplacian_trace:
        scale = snapshot.laplacian_trace / float(np.trace(design.laplacian))
        sweep.use(method := method.at_scale(max(scale, method.least_scale)))
    state = np.zeros_like(sweep.residual)
    fits = snapshot.nodes == sweep.nodes
    if all(sweep.team.each(lambda: fits)):  # otherwise the duals belong to other terms
        assert snapshot.duals is not None
        state[:] = method.from_lifted(snapshot.duals)
    add_outer(state, method.anchor[sweep.rows], snapshot.x)
    return state


def take_snapshot(state: Vector, x: Vector, sweep: Sweep) -> Snapshot:
    """The reverse of `restore`."""
    method = sweep.method
    duals = state.copy() if method.lifted else method.M.astype(state.dtype) @ state
    add_outer(duals, -method.Te[sweep.rows], x)
    return Snapshot(x, duals, sweep.nodes, float(np.trace(method.laplacian)))
