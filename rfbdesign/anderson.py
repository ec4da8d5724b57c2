"""Type-II Anderson extrapolation of a fixed-point iteration, in preallocated memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .constants import Array

Vector = NDArray[Any]


class Anderson:
    """Mixes the latest plain iterates so that their residuals cancel as far as possible.

    It holds 2 * (memory + 1) vectors. `total` adds partial inner products over processes when
    the vectors are distributed. Safeguarding is left to the caller.
    """

    def __init__(
        self,
        size: int,
        memory: int,
        dtype: DTypeLike = np.float64,
        total: Callable[[Array], Array] = lambda partial: partial,
    ) -> None:
        self._memory = memory
        self._total = total
        self._residual_changes = np.empty((memory, size), dtype)
        self._iterate_changes = np.empty((memory, size), dtype)
        # The last plain iterate and its residual, to fall back on.
        self.plain, self.residual = np.empty(size, dtype), np.empty(size, dtype)
        self._gram = np.zeros((memory, memory))
        self._overlaps = np.zeros(memory)
        self._eps = float(np.finfo(self.plain.dtype).eps)
        self._count = -1

    def reset(self) -> None:
        """Forget the history."""
        self._count = -1

    def extrapolate(self, iterate: Vector, residual: Vector) -> bool:
        """Overwrite the plain `iterate`, reached by a step along `residual`, with the mix.

        Returns False if it was left as it is.
        """
        if mixed := self.correct(iterate, residual):
            np.subtract(self.plain, iterate, out=iterate)
        return mixed

    def correct(self, iterate: Vector, residual: Vector) -> bool:
        """As `extrapolate`, but overwrite `iterate` with what is to be subtracted from `plain`."""
        self._count += 1
        used = min(self._count, self._memory)
        if used:
            self._record(iterate, residual, (self._count - 1) % self._memory, used)
        self.plain[:] = iterate
        self.residual[:] = residual
        if not used:
            return False
        try:
            weights = np.linalg.solve(self._gram[:used, :used], self._overlaps[:used])
        except np.linalg.LinAlgError:
            weights = np.full(used, np.nan)
        if not math.isfinite(weights.dot(weights)):
            self._count = 0
            return False
        np.dot(weights.astype(iterate.dtype, copy=False), self._iterate_changes[:used], out=iterate)
        return True

    def _record(self, iterate: Vector, residual: Vector, slot: int, used: int) -> None:
        change = np.subtract(residual, self.residual, out=self._residual_changes[slot])
        move = np.subtract(iterate, self.plain, out=self._iterate_changes[slot])
        products = np.empty(used + 2)
        products[:used] = self._residual_changes[:used].dot(change)
        products[used:] = change.dot(residual), move.dot(move)
        products = self._total(products)
        self._gram[slot, :used] = self._gram[:used, slot] = products[:used]
        # Older overlaps follow from the same products, which saves a pass over the history.
        self._overlaps[:used] += products[:used]
        self._overlaps[slot] = products[used]
        # The first term absorbs rounding in the Gram matrix. The second stops a long move
        # that barely changed the residual from being extrapolated without bound.
        self._gram[slot, slot] += 100 * self._eps * products[slot] + 1e-10 * products[used + 1]
