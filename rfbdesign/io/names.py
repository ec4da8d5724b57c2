"""Which of the user's names stands for which array."""

from __future__ import annotations

from collections.abc import Collection, Mapping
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


def may_be_design(names: Collection[Any]) -> bool:
    """Whether a struct with these fields is worth opening."""
    return any(canonical(name) in ("M", "laplacian") for name in names)


def recognise(variables: Mapping[Any, Any]) -> tuple[dict[str, Any], list[str]]:
    """Return the variables under their canonical names, and notes on renamed and unused ones."""
    notes = []
    if not _is_design(variables):
        structs = [k for k, v in variables.items() if isinstance(v, Mapping) and _is_design(v)]
        if len(structs) > 1:
            raise InputError(
                f"{structs[0]!r:.40} and {structs[1]!r:.40} each hold a design. Save one per file."
            )
        if structs:
            notes = [f"Read the fields of {structs[0]!r:.40}.", *_unused(variables, structs)]
            variables = variables[structs[0]]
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
    if renamed := [f"{key!r:.40} as {name}" for name, key in chosen.items() if key != name]:
        notes.append(f"Read {', '.join(renamed)}.")
    notes += _unused(variables, chosen.values())
    return {name: variables[key] for name, key in chosen.items()}, notes


def _unused(variables: Mapping[Any, Any], used: Collection[Any]) -> list[str]:
    unused = [f"{key!r:.40}" for key in variables if key not in used]
    return [f"Not used: {', '.join(unused[:10])}{', ...' if unused[10:] else ''}."] * bool(unused)


def _is_design(variables: Mapping[Any, Any]) -> bool:
    return may_be_design([key for key in variables if not _is_counter(key, variables)])


def _is_counter(key: Any, variables: Mapping[Any, Any]) -> bool:
    """A saved workspace has scalars n, m, l, d or k, which are not the matrices N, M, L, D, K."""
    if key not in tuple("mkhgpqrlndu") or (value := _scalar(variables[key])) is None:
        return False
    if key == "l":  # one constant, unless it could be counting the columns of P
        return "p" not in variables and ("P" not in variables or value in (0, 1))
    if key == "d":  # one step size for all nodes, if there is an N to go with it
        return not any(canonical(k) == "N" and _scalar(v) is None for k, v in variables.items())
    return True


def _scalar(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    for _ in range(2):
        if isinstance(value, list | tuple) and len(value) == 1:
            value = value[0]
    return value if np.isscalar(value) else None
