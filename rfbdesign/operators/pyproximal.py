"""What the adapters need to know about PyProximal's objects, without importing it."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..constants import LARGEST_CONSTANT
from .linear import Linear


def _kinds(term: Any) -> set[str]:
    return {c.__name__ for c in type(term).__mro__ if c.__module__.startswith("pyproximal.")}


def is_pyproximal(term: Any) -> bool:
    """Whether `term` is a ProxOperator, which expects flat vectors."""
    return "ProxOperator" in _kinds(term)


def is_smooth(term: Any) -> bool:
    """Whether `.grad` is the term's Lipschitz gradient.

    The inherited `.grad` is that of the Moreau envelope, and would solve another problem. The
    `hasgrad` flag does not settle it: TV and the Euclidean norm set it, and so does a stack in
    which only one part is smooth.
    """
    inherited = type(term).grad.__qualname__ == "ProxOperator.grad"
    if inherited or _kinds(term) & {"Euclidean", "_ChainOperator"}:
        return False
    parts = getattr(term, "ops", [getattr(term, "f", None)])
    return all(is_smooth(part) for part in parts if is_pyproximal(part))


def cocoercivity(term: Any, name: str) -> float | None:
    """The constant of a quadratic term's gradient, or None for other terms."""
    if not type(term).grad.__module__.startswith("pyproximal."):
        return None
    kinds = _kinds(term)
    if "L2" in kinds:
        uses_matrix = term.Op is not None and term.b is not None
        smoothness = np.max(term.sigma) * (Linear(term.Op, name).norm ** 2 if uses_matrix else 1)
        return 1 / max(float(smoothness), 1 / LARGEST_CONSTANT)
    if "Quadratic" in kinds and term.Op is not None:
        return Linear(term.Op, name).cocoercivity()
    if kinds & {"_SumOperator", "_PostcompositionOperator"}:
        inner = cocoercivity(term.f, name)
        return inner and inner / getattr(term, "sigma", 1.0)
    return None
