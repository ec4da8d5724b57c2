"""Save and load designs, choosing the format."""

from __future__ import annotations

import os
from typing import Any

from ..bundle import ARRAY_NAMES, Design
from .assembly import assemble
from .atomic import atomic_writer
from .metadata import metadata_of
from .npz import read_npz, write_npz


def save(design: Design, path: str | os.PathLike[str]) -> None:
    """Write `design` atomically."""
    with atomic_writer(path) as file:
        write_npz(file, metadata_of(design) | {n: getattr(design, n) for n in ARRAY_NAMES})


def load(path: str | os.PathLike[str], sigma: Any = None, L: Any = None) -> Design:
    """Read a design."""
    with open(path, "rb") as file:
        return assemble(read_npz(file), sigma, L).design
