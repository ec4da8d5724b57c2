"""Forward operators that carry their constants, as `cocoercivity` and `lipschitz`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..constants import check_positive
from ..errors import InputError
from .linear import Linear, is_linear
from .space import Vector, finite_array


class Forward:
    """A function f(x) together with its constant."""

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        cocoercivity: float | None = None,
        lipschitz: float | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"function must be callable, not {function!r:.60}.")
        self._function = function
        self.cocoercivity, self.lipschitz = (
            None if value is None else check_positive(value, name)
            for name, value in (("cocoercivity", cocoercivity), ("lipschitz", lipschitz))
        )

    def __call__(self, *arguments: Vector) -> Any:
        return self._function(*arguments)


class Affine:
    """The operator matrix @ x + offset, for B or C. Its constant is found from the matrix."""

    def __init__(self, matrix: Any, offset: ArrayLike) -> None:
        if not is_linear(matrix):
            raise InputError(f"matrix must be a matrix or a LinearOperator, not {matrix!r:.60}.")
        self._affine_matrix = matrix
        self._affine_offset = finite_array(offset, "offset")


class LeastSquares:
    """The smooth function weight / 2 * ||matrix @ x - target||^2, for B."""

    def __init__(self, matrix: Any, target: ArrayLike, weight: float = 1.0) -> None:
        self._matrix = Linear(matrix, "matrix")
        self._target = finite_array(target, "target").reshape(-1)
        self._weight = check_positive(weight, "weight")
        if self._target.size != self._matrix.shape[0]:
            raise InputError(
                f"target has {self._target.size} entries, but matrix has {self._matrix.shape[0]} "
                "rows. Give one target a row."
            )

    @cached_property
    def cocoercivity(self) -> float:
        return 1 / (self._weight * self._matrix.norm**2)

    def _slope(self, misfit: Vector) -> Vector:
        return misfit

    def grad(self, x: Vector) -> Vector:
        slope = self._slope(self._matrix.apply(x.reshape(-1)) - self._target)
        return self._matrix.adjoint(self._weight * slope).reshape(x.shape)


class HuberLoss(LeastSquares):
    """weight * sum of h(matrix @ x - target), for B.

    h is 0 up to `dead_zone`, then quadratic up to `threshold`, and linear beyond.
    """

    def __init__(
        self,
        matrix: Any,
        target: ArrayLike,
        weight: float = 1.0,
        *,
        threshold: float = 1.0,
        dead_zone: float = 0.0,
    ) -> None:
        super().__init__(matrix, target, weight)
        self._threshold = check_positive(threshold, "threshold")
        self._dead_zone = dead_zone and check_positive(dead_zone, "dead_zone", self._threshold)

    def _slope(self, misfit: Vector) -> Vector:
        size = np.clip(np.abs(misfit), self._dead_zone, self._threshold) - self._dead_zone
        return np.sign(misfit) * size
