"""Which of the user's names stands for which array."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..bundle import ARRAY_NAMES
from ..errors import InputError

METADATA = ("format_version", "info", "lower_bound")
_NAMES = (*ARRAY_NAMES, "laplacian", "N", "D", "U", *METADATA)
_SPELLINGS = {name.casefold(): name for name in _NAMES} | {
    "σ": "sigma",
    "lipschitz": "L",
    "lap": "laplacian",
    "𝓛": "laplacian",
}


def canonical(name: object) -> str | None:
    """The array that `name` may stand for, in any letter case."""
    return _SPELLINGS.get(name.strip().casefold()) if isinstance(name, str) else None


def is_design(names: Any) -> bool:
    """Whether a collection of names has what no design can do without."""
    return any(canonical(name) in ("M", "laplacian") and name != "m" for name in names) or (
        "m" in names and "k" in names
    )


def recognise(variables: Mapping[Any, Any]) -> tuple[dict[str, Any], list[str]]:
    """Return the variables under their canonical names, and notes on renamed and unused ones."""
    claims: dict[str, list[str]] = {}
    for key in variables:
        if (name := canonical(key)) and not _is_counter(key, variables):
            claims.setdefault(name, []).append(key)
    chosen = {}
    for name, keys in claims.items():
        if name not in keys and len(keys) > 1:
            raise InputError(
                f"{keys[0]!r:.40} and {keys[1]!r:.40} both stand for {name}. Remove one of them."
            )
        chosen[name] = name if name in keys else keys[0]
    notes = []
    if renamed := [f"{key!r:.40} as {name}" for name, key in chosen.items() if key != name]:
        notes.append(f"Read {', '.join(renamed)}.")
    if unused := [f"{key!r:.40}" for key in variables if key not in chosen.values()]:
        notes.append(f"Not used: {', '.join(unused[:10])}{', ...' if unused[10:] else ''}.")
    return {name: variables[key] for name, key in chosen.items()}, notes


def _is_counter(key: str, variables: Mapping[Any, Any]) -> bool:
    """A saved workspace has scalars n, m, l, d or k, which are not the matrices N, M, L, D, K."""
    if key not in tuple("mkhgpqrlndu") or not _is_scalar(variables[key]):
        return False
    if key == "l":
        return "p" not in variables
    if key == "d":  # one step size for all nodes, if there is an N to go with it
        return not any(canonical(k) == "N" and not _is_scalar(v) for k, v in variables.items())
    return True


def _is_scalar(value: Any) -> bool:
    while isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    return np.isscalar(value) or getattr(value, "shape", None) in ((), (1,), (1, 1))
