"""Turn users' functions, objects and matrices into plain functions on arrays of x's shape."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import OperatorError
from . import pyproximal
from .linear import Linear, is_linear
from .space import Space, Vector

Prox = Callable[[Vector, float], Any]
Function = Callable[[Vector], Any]


def accepts(function: Any, count: int) -> bool:
    """False only if `function` is known not to take `count` positional arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # some built-in functions have no signature
        pass
    return True


def term_list(terms: Any, name: str) -> list[Any]:
    """A collection of terms as a list. One term on its own, or None, is accepted too."""
    if terms is None:
        return []
    if isinstance(terms, Mapping | str):
        raise OperatorError(f"{name} must be a list of operators, not a {type(terms).__name__}.")
    is_matrix = len(getattr(terms, "shape", ())) == 2
    return list(terms) if isinstance(terms, Iterable) and not is_matrix else [terms]


def as_prox(term: Any, name: str) -> Prox:
    """The resolvent of an A term, as prox(x, step)."""
    if pyproximal.is_pyproximal(term):
        return lambda x, step: term.prox(x.reshape(-1), step)
    if is_linear(term):
        raise OperatorError(
            f"{name} is a matrix, but A takes resolvents. Put a symmetric semidefinite matrix in "
            "B and any other monotone one in C."
        )
    prox = getattr(term, "prox", term)
    if isinstance(term, type) or not callable(prox) or not accepts(prox, 2):
        raise OperatorError(
            f"{name} must be a function prox(x, step) or an object with such a .prox method, not "
            f"{term!r:.60}. For a projection, write lambda x, step: project(x)."
        )
    return prox


class ForwardTerm:
    """A B or C term: the function to call, and the constants that it carries or implies."""

    def __init__(self, term: Any, name: str) -> None:
        self._term, self.name = term, name
        if pyproximal.is_pyproximal(term) and not pyproximal.is_smooth(term):
            raise OperatorError(
                f"{name} is PyProximal's {type(term).__name__}, whose .grad is not the Lipschitz "
                "gradient of the term itself. Move it to A, where its prox is used."
            )

    @cached_property
    def linear(self) -> Linear | None:
        """The linear part, if the term is a matrix or an `Affine`."""
        matrix = getattr(self._term, "_affine_matrix", self._term)
        if not is_linear(matrix):
            return None
        linear = Linear(matrix, self.name)
        if linear.shape[0] != linear.shape[1]:
            raise OperatorError(
                f"{self.name} has shape {linear.shape}, but an operator maps x's space to itself. "
                "For a data matrix use operators.LeastSquares; for a payoff, saddle_point."
            )
        return linear

    def function(self, space: Space) -> Function:
        """The term as f(x), for x in `space`."""
        term = self._term
        if self.linear is not None:
            apply = self._product(self.linear, space)
            offset = getattr(term, "_affine_offset", None)
            if offset is None:
                return apply
            if np.ndim(offset):
                offset = space.checked(offset, f"The offset of {self.name}")
            return lambda x: apply(x).reshape(space.shape) + offset
        if pyproximal.is_pyproximal(term):
            return lambda x: term.grad(x.reshape(-1))
        function = term.grad if callable(getattr(term, "grad", None)) else term
        if isinstance(term, type) or not callable(function) or not accepts(function, 1):
            raise OperatorError(
                f"{self.name} must be a function f(x), a matrix, a LinearOperator or an object "
                f"with .grad, not {term!r:.60}. A term with only a prox belongs in A."
            )
        return function

    def _product(self, linear: Linear, space: Space) -> Function:
        order = linear.shape[0]
        if order == space.size:
            return linear.apply if len(space.shape) == 1 else lambda x: linear.apply(x.reshape(-1))
        if len(space.shape) == 2 and order == space.shape[0]:
            return linear.apply_to_columns
        raise OperatorError(
            f"{self.name} has shape {linear.shape}, which does not fit x of shape {space.shape}. "
            f"It must be {space.size} x {space.size}."
        )

    def cocoercivity(self) -> float | None:
        if self.linear is not None:
            return self.linear.cocoercivity()
        if pyproximal.is_pyproximal(self._term) and not hasattr(self._term, "cocoercivity"):
            return pyproximal.cocoercivity(self._term, self.name)
        return self._carried("cocoercivity")

    def lipschitz(self) -> float | None:
        if self.linear is not None:
            return self.linear.lipschitz()
        if (carried := self._carried("lipschitz")) is not None:
            return carried
        sigma = self.cocoercivity()
        return sigma and 1 / sigma

    def _carried(self, attribute: str) -> float | None:
        value = getattr(self._term, attribute, None)
        return None if callable(value) else value
