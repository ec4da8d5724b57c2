"""Resolvents in closed form. Each treats x, of any shape, as one vector."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..constants import check_positive, real_array
from ..errors import InputError
from .space import Vector, finite_array


def _require_real(x: Vector, term: object) -> None:
    if np.iscomplexobj(x):
        raise InputError(f"{type(term).__name__} needs real x, but x is complex. Use a real x0.")


class Box:
    """The set lower <= x <= upper. Bounds broadcast against x and may be infinite."""

    def __init__(self, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        self._lower, self._upper = real_array(lower, "lower"), real_array(upper, "upper")
        if not np.all(self._lower <= self._upper):
            raise InputError("lower exceeds upper or is NaN, so the box is empty. Correct them.")

    def prox(self, x: Vector, step: float) -> Vector:
        _require_real(x, self)
        return np.minimum(np.maximum(x, self._lower, dtype=x.dtype), self._upper, dtype=x.dtype)


class Simplex:
    """The set x >= 0, sum(x) = total."""

    def __init__(self, total: float = 1.0) -> None:
        self._total = check_positive(total, "total")

    def prox(self, x: Vector, step: float) -> Vector:
        _require_real(x, self)
        falling = np.sort(x, axis=None)[::-1]
        top = falling[0]  # measured from here, a huge entry cannot swallow the total
        levels = ((falling - top).cumsum() - self._total) / np.arange(1, x.size + 1, dtype=x.dtype)
        return np.maximum(x - top - levels.max(), 0)


class Hyperplane:
    """The set <normal, x> = offset."""

    def __init__(self, normal: ArrayLike, offset: float) -> None:
        self._normal = finite_array(normal, "normal")
        self._offset = float(real_array(finite_array(offset, "offset"), "offset"))
        self._square = float(np.vdot(self._normal, self._normal).real)
        if self._square == 0:
            raise InputError("normal is zero, which defines no plane. Give a non-zero vector.")

    def _excess(self, x: Vector) -> float:
        return float(np.vdot(self._normal, x).real) - self._offset

    def prox(self, x: Vector, step: float) -> Vector:
        return x - self._excess(x) / self._square * self._normal.reshape(x.shape)


class Halfspace(Hyperplane):
    """The set <normal, x> <= offset."""

    def _excess(self, x: Vector) -> float:
        return max(super()._excess(x), 0.0)


class Ball:
    """The set ||x - center|| <= radius."""

    def __init__(self, center: ArrayLike = 0.0, radius: float = 1.0) -> None:
        self._center: Any = finite_array(center, "center")
        self._radius = check_positive(radius, "radius")

    def prox(self, x: Vector, step: float) -> Vector:
        away = x - self._center
        length = np.linalg.norm(away)
        return x if length <= self._radius else self._center + self._radius / length * away


class Distance:
    """The function weight * ||x - center||."""

    def __init__(self, center: ArrayLike = 0.0, weight: float = 1.0) -> None:
        self._center: Any = finite_array(center, "center")
        self._weight = check_positive(weight, "weight")

    def prox(self, x: Vector, step: float) -> Vector:
        away = x - self._center
        pull = step * self._weight
        return self._center + (1 - pull / max(float(np.linalg.norm(away)), pull)) * away
