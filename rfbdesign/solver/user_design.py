"""Checks on a design that the user hands to the solver."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..bundle import Design
from ..errors import InputError, InvalidDesignError
from ..io import load
from ..verification import check_design
from ..verification.entry import gather
from .problem.forward import ForwardTerms


def checked_design(design: Any) -> Design:
    """The design, loaded if need be, provided it is valid."""
    if isinstance(design, str | os.PathLike):
        design = load(design)
    elif isinstance(design, Mapping):
        design = gather(design).design
    elif not isinstance(design, Design):
        raise InputError(f"design must be a Design or a file's path, not {design!r:.60}.")
    return _valid(design, "its own constants")


def for_constants(design: Design, terms: ForwardTerms, sigma: Any, L: Any) -> Design:
    """The design with the caller's constants, if there are any and it is valid for them."""
    if sigma is None and L is None:
        return design
    sigma = terms.constants(sigma, "sigma", design.sigma)
    L = terms.constants(L, "L", design.L)
    if np.array_equal(sigma, design.sigma) and np.array_equal(L, design.L):
        return design
    return _valid(replace(design, sigma=sigma, L=L, lower_bound=None), "the given sigma and L")


def _valid(design: Design, constants: str) -> Design:
    if not (report := check_design(design)):
        raise InvalidDesignError(
            f"design is not valid for {constants}, so the iteration might diverge. Mend it with "
            f"rfbdesign.repair, or leave design out.\n{report}"
        )
    return design


def require_counts(design: Design, n: int, m: int, l: int) -> None:
    """Refuse numbers of terms that the design has no place for. Too few A terms are padded."""
    if n > design.n or (m, l) != (design.m, design.l):
        raise InputError(
            f"design is for up to {design.n} terms in A, {design.m} in B and {design.l} in C, but "
            f"got {n}, {m} and {l}. Make a design for these terms, or leave design out."
        )
