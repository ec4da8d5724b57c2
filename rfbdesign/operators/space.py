"""The space that x lives in, and the checks on what operators return into it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, OperatorError

Vector = NDArray[Any]


def _numeric(value: Any) -> Vector | None:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    return array if array.dtype.kind in "biufc" else None


def finite_array(value: Any, name: str) -> Vector:
    """`value` as a finite array in single or double precision, real or complex."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Fill them in.")
    if (array := _numeric(value)) is None:
        raise InputError(f"{name} must be an array of numbers, not {value!r:.60}.")
    if array.dtype not in (np.float32, np.complex64):
        array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if not np.isfinite(array).all():
        raise InputError(f"{name} has a NaN or infinite entry. Give finite numbers.")
    return array


def norm(vector: Vector) -> float:
    """The Euclidean norm of a flat real vector, also where its square leaves the float range."""
    square = float(np.vdot(vector, vector))
    if 1e-30 < square < math.inf:
        return math.sqrt(square)
    if vector.size < 4096 and not np.count_nonzero(vector):  # quick only on short vectors
        return 0.0
    peak = float(max(vector.max(), -vector.min()))
    if not 0 < peak < math.inf:
        return 0.0 if peak == 0 else math.nan
    scaled = vector / peak
    return peak * math.sqrt(float(np.vdot(scaled, scaled)))


def nudged(x: Vector, length: float) -> Vector:
    """The flat x moved by `length` in a direction that is random, but always the same."""
    direction = np.random.default_rng(0).standard_normal(x.size)
    return (x + length / norm(direction) * direction).astype(x.dtype)


@dataclass(frozen=True)
class Space:
    """The shape and type of x. The solver works on flat real views of such arrays."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @cached_property
    def real(self) -> np.dtype[Any]:
        return np.finfo(self.dtype).dtype

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def length(self) -> int:
        """The length of the flat real view."""
        return self.size * (2 if self.dtype.kind == "c" else 1)

    def shaped(self, flat: Vector) -> Vector:
        return flat.view(self.dtype).reshape(self.shape)

    def stacked(self, rows: Vector) -> Vector:
        """A view of flat rows as a stack of arrays."""
        return rows.view(self.dtype).reshape(len(rows), *self.shape)

    def flat(self, array: Vector) -> Vector:
        return np.ascontiguousarray(array, self.dtype).reshape(-1).view(self.real)

    def checked(self, output: Any, name: str) -> Vector:
        """What operator `name` returned, in x's shape; a flattened x is accepted too."""
        if (array := _numeric(output)) is None:
            raise OperatorError(
                f"{name} returned {output!r:.40}, not an array of numbers. It must return its "
                "result, also if it works in place."
            )
        if array.shape not in (self.shape, (self.size,)) and not array.size == self.size == 1:
            raise OperatorError(
                f"{name} returned shape {array.shape} for an argument of shape {self.shape}. "
                "Return the argument's shape, or give x0 the shape that the operator works on."
            )
        if array.dtype.kind == "c" and self.dtype.kind != "c":
            raise OperatorError(
                f"{name} returned complex values, but x0 is real. Pass a complex x0, or have the "
                "operator return the real part."
            )
        return array.reshape(self.shape)
