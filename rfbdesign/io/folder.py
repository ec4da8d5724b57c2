"""A folder with one text file per array, and a single array in a file of its own."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..constants import Array
from ..errors import FileError, InputError
from .choice import choose_readings
from .formats import read_structured
from .limits import Budget, check_variable_count
from .names import METADATA, canonical, recognise
from .opening import blaming, reading
from .shapes import CONSTANTS, arrange, as_arrays
from .table import Reading, read_table
from .text import plain

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_SUFFIXES = (*_TEXT_SUFFIXES, ".npy", "")
_OTHER_DATA = (".xlsx", ".xls", ".ods", ".mat", ".json", ".npz")
# An empty K.csv is a failed export. Deriving K would give a verdict on another design.
_MAY_BE_EMPTY = {*CONSTANTS, *CONSTANTS["sigma"], *CONSTANTS["L"], "U"}


def read_folder(path: str, constants: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The arrays by name, and notes. `constants` are the caller's, in place of the folder's."""
    files, unused = _list_files(path)
    budget, options = Budget(), {}
    for file in files.values():
        with reading(os.path.join(path, file)) as stream:
            budget.claim_bytes("it", os.fstat(stream.fileno()).st_size)
    for stem, file in files.items():
        options[file] = _readings(os.path.join(path, file), stem)
        if canonical(stem) not in _MAY_BE_EMPTY:
            _require_numbers(options[file], os.path.join(path, file))
    named, notes = recognise({stem: options[file][0].array for stem, file in files.items()})
    names = {
        file: name
        for name, array in named.items()
        for file in files.values()
        if options[file][0].array is array
    }
    given = as_arrays(constants)

    def check(arrays: dict[str, Array]) -> None:
        present = {names[file]: a for file, a in arrays.items() if a.size}
        for constant, matrices in CONSTANTS.items():
            if constants.get(constant) is not None:
                present.pop(constant, None)
                if constant in given and matrices[0] in present:
                    present[constant] = given[constant]
        if "M" in present or "laplacian" in present:
            arrange(present)

    blocks = [[f for f in names if names[f] in (c, *matrices)] for c, matrices in CONSTANTS.items()]
    core = [file for file in names if not any(file in block for block in blocks)]
    chosen = choose_readings(options, [core, *blocks], check)
    notes += [
        f"The {' and '.join(r.dropped)} of {plain(file)} only counted up: read as labels."
        for file, r in chosen.items()
        if r.dropped
    ]
    return {names[file]: r.array for file, r in chosen.items()} | dict.fromkeys(unused), notes


def read_array(path: str, name: str, check: Callable[[Array], object]) -> Array:
    """The array in a text or .npy file, or the variable `name` of any other.

    `check` raises an `InputError` for a reading that cannot be the array wanted.
    """
    readings = _readings(path, name)
    if path.lower().endswith(_TEXT_SUFFIXES):
        _require_numbers(readings, path)
    trusted = [r for r in readings if not r.doubt]
    if not trusted:
        raise FileError(f"{plain(path)}: {readings[0].doubt}")

    def check_named(arrays: dict[str, Array]) -> None:
        with blaming(path):
            check(*arrays.values())

    label = plain(path)
    try:
        return choose_readings({label: trusted}, [[label]], check_named)[label].array
    except InputError as error:
        raise FileError(str(error)) from error


def _readings(path: str, name: str) -> list[Reading]:
    with reading(path) as file:
        content = read_structured(file)
        if content is None:
            return read_table(file)
        if isinstance(content, dict):
            named, _ = recognise(content)
            if name not in named:
                raise InputError(f"it has no variable named {name}. Rename the one you mean.")
            content = named[name]
        return [Reading(as_arrays({name: content}).get(name, np.zeros((0, 0))))]


def _require_numbers(readings: list[Reading], path: str) -> None:
    if not readings[0].array.size:
        raise FileError(f"{plain(path)} holds no numbers. Save it again, or leave it out.")


def _list_files(path: str) -> tuple[dict[str, str], list[str]]:
    """The files that are named after an array, by their stems, and all the others."""
    try:
        entries = sorted(entry for entry in os.listdir(path) if not entry.startswith("."))
    except OSError as error:
        raise InputError(f"the folder cannot be listed: {error.strerror}. Check it.") from error
    check_variable_count(len(entries))
    files: dict[str, str] = {}
    for entry in entries:
        stem, suffix = os.path.splitext(entry)
        if canonical(stem) not in (None, *METADATA) and suffix.lower() in _SUFFIXES:
            if stem in files:
                raise InputError(f"{files[stem]!r} and {entry!r} hold the same array. Remove one.")
            files[stem] = entry
    unused = [entry for entry in entries if entry not in files.values()]
    for stem, suffix in map(os.path.splitext, unused):
        name = canonical(stem)
        if name and suffix.lower() in _OTHER_DATA and name not in map(canonical, files):
            raise InputError(f"{stem + suffix!r} cannot be read from a folder. Save it as CSV.")
    return files, [entry for entry in unused if not canonical(entry)]
