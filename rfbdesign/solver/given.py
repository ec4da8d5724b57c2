"""Checks on a design that the user hands to the solver."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..bundle import Design
from ..errors import InputError, InvalidDesignError
from ..io import load
from ..io.assembly import assemble
from ..verification import check_design


def checked_design(design: Any, **constants: Any) -> Design:
    """The design, loaded if need be and with any other `constants`, provided it is valid."""
    if isinstance(design, str | os.PathLike):
        design = load(design)
    elif isinstance(design, Mapping):
        design = assemble(design, None, None).design
    elif not isinstance(design, Design):
        raise InputError(f"design must be a Design or a file's path, not {design!r:.60}.")
    design = replace(design, **constants) if constants else design
    if not (report := check_design(design)):
        which = "the given sigma and L" if constants else "its own constants"
        raise InvalidDesignError(
            f"design is not valid for {which}, so the iteration might diverge. Mend it with "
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
