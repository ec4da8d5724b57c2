"""Several variables as one flat x, and operators that act on them block by block."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..constants import check_integer
from ..errors import InputError
from .adapters import ForwardTerm, Prox, as_prox
from .forward import Forward
from .space import Space, Vector


class Blocks:
    """The layout of x = (u, v, ...), from each block's length or shape."""

    def __init__(self, *shapes: int | Sequence[int]) -> None:
        if not shapes:
            raise InputError("Blocks needs the length or shape of at least one block.")
        self.shapes = tuple(
            tuple(
                check_integer(extent, f"The size of block {index}", 1)
                for extent in (shape if isinstance(shape, Sequence) else [shape])
            )
            for index, shape in enumerate(shapes)
        )
        ends = list(accumulate(map(math.prod, self.shapes), initial=0))
        self._slices = [slice(*pair) for pair in pairwise(ends)]
        self.size = ends[-1]

    def zeros(self, dtype: DTypeLike = float) -> Vector:
        """The x whose blocks are all zero."""
        return np.zeros(self.size, dtype)

    def split(self, x: Vector) -> tuple[Vector, ...]:
        """The blocks of x, as views."""
        if np.shape(x) != (self.size,):
            raise InputError(
                f"x has shape {np.shape(x)}, but the blocks make a flat vector of {self.size}. "
                "Build x with join() or zeros()."
            )
        return tuple(
            x[s].reshape(shape) for s, shape in zip(self._slices, self.shapes, strict=True)
        )

    def join(self, *blocks: ArrayLike) -> Vector:
        """The x with these blocks."""
        arrays = [np.asarray(block) for block in self._one_each(blocks)]
        for index, (array, shape) in enumerate(zip(arrays, self.shapes, strict=True)):
            Space(shape, array.dtype).checked(array, f"Block {index}")
        return np.concatenate(arrays, axis=None)

    def resolvent(self, *terms: Any) -> Prox:
        """One A term from a resolvent for each block; None leaves a block free."""
        proxes = {
            index: as_prox(term, f"The term of block {index}")
            for index, term in enumerate(self._one_each(terms))
            if term is not None
        }
        return lambda x, step: self._fill(np.array(x), x, proxes, step)

    def forward(self, *terms: Any) -> Forward:
        """One B term from a cocoercive operator for each block; None stands for zero."""
        parts = {
            index: ForwardTerm(term, f"The term of block {index}")
            for index, term in enumerate(self._one_each(terms))
            if term is not None
        }
        functions = {
            index: part.function(Space(self.shapes[index], np.dtype(complex)))
            for index, part in parts.items()
        }
        constants = [part.cocoercivity() for part in parts.values()]
        known = [sigma for sigma in constants if sigma is not None]
        return Forward(
            lambda x: self._fill(np.zeros_like(x), x, functions),
            cocoercivity=min(known) if known and known == constants else None,
        )

    def _fill(
        self, result: Vector, x: Vector, functions: dict[int, Callable[..., Any]], *step: float
    ) -> Vector:
        blocks = self.split(x)
        for index, function in functions.items():
            value = function(blocks[index], *step)
            value = Space(self.shapes[index], x.dtype).checked(value, f"The term of block {index}")
            result[self._slices[index]] = value.reshape(-1)
        return result

    def _one_each(self, items: Sequence[Any]) -> Sequence[Any]:
        if len(items) != len(self.shapes):
            raise InputError(
                f"Got {len(items)} items for {len(self.shapes)} blocks. Give one each."
            )
        return items
