"""Settle between the readings of text files by their shapes, or refuse to guess."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product

import numpy as np

from ..constants import Array
from ..errors import InputError
from .table import Reading

Choice = dict[str, Reading]


def choose_readings(
    options: Mapping[str, Sequence[Reading]],
    groups: Iterable[Sequence[str]],
    check: Callable[[dict[str, Array]], object],
) -> Choice:
    """One reading per file, such that `check` raises nothing.

    Files are tried a group at a time, each together with the groups before it, which keeps the
    number of combinations small.
    """
    choices: list[Choice] = [{}]
    for group in groups:
        fitting: list[Choice] = []
        errors: list[tuple[int, int, InputError]] = []
        for earlier, readings in product(choices, product(*(options[name] for name in group))):
            choice = earlier | dict(zip(group, readings, strict=True))
            try:
                check({name: reading.array for name, reading in choice.items()})
                fitting.append(choice)
            except InputError as error:
                errors.append((_dropped(choice), len(errors), error))
        if not fitting:
            doubts = [
                f"{name}: {options[name][0].doubt}" for name in group if options[name][0].doubt
            ]
            raise InputError(doubts[0]) if doubts else min(errors)[2]
        choices = fitting
    # Dropping less is the likelier layout, but says nothing about what a comma means.
    fewest: dict[tuple[str, ...], int] = {}
    for choice in sorted(choices, key=_dropped):
        fewest.setdefault(_marks(choice), _dropped(choice))
    choices = [choice for choice in choices if _dropped(choice) == fewest[_marks(choice)]]
    if len(choices) > 1:
        choices = _like_the_others(choices) or choices
    if len(choices) > 1:
        raise _ambiguity(*choices[:2])
    return choices[0]


def _dropped(choice: Choice) -> int:
    return sum(len(reading.dropped) + bool(reading.doubt) for reading in choice.values())


def _marks(choice: Choice) -> tuple[str, ...]:
    return tuple(reading.mark for reading in choice.values())


def _like_the_others(choices: list[Choice]) -> list[Choice]:
    """The choices that use the decimal mark of the files whose reading is settled."""
    settled = [name for name, r in choices[0].items() if all(c[name] is r for c in choices)]
    marks = {choices[0][name].mark for name in settled} - {""}
    if len(marks) != 1:
        return []
    return [choice for choice in choices if all(r.mark in {"", *marks} for r in choice.values())]


def _ambiguity(one: Choice, other: Choice) -> InputError:
    name = next(name for name in one if one[name] is not other[name])
    first, second = one[name].array, other[name].array
    row = 0 if first.shape != second.shape else int(np.argmax((first != second).any(axis=1)))
    return InputError(
        f"{name}: line {one[name].line} starts a table that is ambiguous: row {row + 1} may be "
        f"{first[row, :6].tolist()} or {second[row, :6].tolist()}. Write the numbers with decimal "
        "points and no thousands separators, as in 1.5, 1.0,5.0 or 1500, and do not use semicolons."
    )
