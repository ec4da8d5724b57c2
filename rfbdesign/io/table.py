"""One matrix in CSV or plain text, as people and spreadsheets save it.

A table does not always have one meaning: "1,5" is one number or two, and "0,1,2" is a row or a
header. So this module lists every reading, and `choice` settles between them or refuses.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from ..constants import Array
from ..errors import InputError
from .limits import Budget
from .text import parse_number, read_text

_MISSING = r"(?i:[+-]?(?:nan|inf(?:inity)?|n/?a|null|none|missing|true|false)|#[a-z/0]+[!?]|#n/a)"
# Blank rows, rules, Markdown fences and comments.
_NO_CONTENT = re.compile(
    rf"[\s,;|\"'\[\]\x1a]*|\s*[-=_]{{3,}}\s*|```[a-z]*\s*|\s*(?!{_MISSING})[#%].*"
)
# A missing value, a mistyped 0 or 1, or a name run together with a value.
_NOT_A_LABEL = re.compile(rf"{_MISSING}|[OoIl]\.[0-9]+|[-+−.,]?[0-9].*")
_HOLDS_A_VALUE = re.compile(r"[0-9][.,/][0-9]|[=:]\s*[-−]?[0-9]")
_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# The mark of a reading with digits in groups: it makes a file ambiguous, and is never chosen.
_THOUSANDS = "thousands"
_BLANKS = re.compile(r'(?:^| *\t *| +)("[^"]*"(?![^ \t])|[^ \t]*)')


class Reading(NamedTuple):
    """One way to read a table."""

    array: Array
    line: int = 0  # where its numbers start
    mark: str = ""  # the decimal mark that it takes the file to use, if the file shows one
    dropped: tuple[str, ...] = ()  # the parts that look like numbers but were taken for labels
    doubt: str = ""  # why it needs the shapes of other files to vouch for it


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(file: BinaryIO) -> list[Reading]:
    """Every reading of a text file, the most usual first."""
    text = read_text(file)
    declared = re.match(r'"?sep=(.)"?\s*?[\r\n]', text)
    lines = [
        (number, line.split(" # ")[0])
        for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1)
        if not _NO_CONTENT.fullmatch(line) and not (declared and number == 1)
    ]
    if not lines:
        return [Reading(np.zeros((0, 0)))]
    delimiters = [d for d in ";\t|," if any(d in line for _, line in lines[-2:])] + [" "]
    readings: list[Reading] = []
    errors = []
    for delimiter in [declared[1]] if declared else delimiters:
        # Only a comma has a second meaning, so only after one is it worth looking further.
        if readings and delimiters[0] != ",":
            break
        try:
            found = list(_readings(lines, delimiter))
        except InputError as error:
            errors.append(error)
            continue
        if readings and readings[0].doubt:  # another delimiter is no more certain
            found = [r._replace(doubt=readings[0].doubt) for r in found]
        readings += [
            r for r in found if not any(np.array_equal(r.array, s.array) for s in readings)
        ]
    if not readings:
        raise errors[0]
    return readings


def _readings(lines: list[tuple[int, str]], delimiter: str) -> Iterator[Reading]:
    """The last line sets the pattern, because titles and headers come first."""
    last = _split(*lines[-1], delimiter)
    indent = next((i for i, cell in enumerate(last.cells) if cell), 0)
    start = indent
    while start < len(last.cells) - 1 and _is_label(last.cells[start], delimiter):
        start += 1
    if last.cells[indent].rstrip(":").casefold() in ("total", "totals", "sum"):
        raise InputError(f"line {last.line} is a total, not part of the array. Remove it.")
    width = len(_numbers(last, start))
    Budget().claim_array("the table", (len(lines), width))
    headings: list[_Row] = []
    body: list[_Row] = []
    for row in (_split(*line, delimiter) for line in lines):
        if not body and row.line != last.line and _is_heading(row, indent, start, last):
            headings.append(row)
        else:
            _check_layout(row, last, indent, start, delimiter)
            body.append(row)
    array = np.array([_numbers(row, start) for row in body])
    doubt = next(filter(None, (_doubt(row, width) for row in headings)), "")
    if len(body) == 1 and start > indent and re.search(r"\s[0-9]+$", last.cells[start - 1]):
        doubt = _not_a_number(last, start - 1)
    for values, mark in _decimal_marks(array, body, start, delimiter):
        reading = Reading(values, body[0].line, mark, doubt=doubt)
        yield from _without_indices(reading, body, headings, labelled=start > indent)


def _split(number: int, line: str, delimiter: str) -> _Row:
    if delimiter == " ":
        cells = [cell.strip('"') for cell in _BLANKS.findall(line.strip())]
    else:
        line = line.replace("\0", "\ufffd")  # before Python 3.11, csv refuses a zero byte
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"line {number}: {error}. Save the file as plain CSV.") from error
    cells = [cell.strip() for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return _Row(number, cells)


def _is_text(cell: str) -> bool:
    return any(c.isalpha() for c in cell) and not _NOT_A_LABEL.fullmatch(cell)


def _is_label(cell: str, delimiter: str) -> bool:
    if delimiter == " " and ("," in cell or ";" in cell):
        return False
    return cell == "=" or (_is_text(cell) and not _HOLDS_A_VALUE.search(cell))


def _counts_up(values: list[float | None]) -> bool:
    return any(values == list(range(first, first + len(values))) for first in (0, 1))


def _is_heading(row: _Row, indent: int, start: int, last: _Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    values = [parse_number(cell) for cell in cells]
    if len(row.cells) == len(last.cells) and not row.cells[indent] and _counts_up(values):
        return True  # column numbers beside an empty corner
    labelled = start > indent and len(row.cells) > indent and _is_text(row.cells[indent])
    if labelled and _numbered_alike(row.cells[indent], last.cells[indent]):
        return False  # a row whose values are missing must not pass for a title
    if labelled and len(row.cells) == len(last.cells):
        return not any(
            parse_number(cell) is not None or _NOT_A_LABEL.fullmatch(cell)
            for cell in row.cells[start:]
        )
    return not cells or _is_text(cells[0])


def _numbered_alike(one: str, other: str) -> bool:
    """Whether two labels differ only in their numbers, as "B1" and "B3" do."""
    return one != other and re.sub(r"[0-9]+", "0", one) == re.sub(r"[0-9]+", "0", other)


def _doubt(heading: _Row, width: int) -> str:
    """A heading with about as many numbers as a row may be a row with a typing error."""
    numbers = sum(parse_number(cell) is not None for cell in heading.cells)
    if not heading.cells[0] or numbers < max(width - 1, 1):
        return ""
    if width == 1 and re.fullmatch(r"[^\W\d][^\d=:]* [0-9]+", " ".join(heading.cells)):
        return "" if len(heading.cells[0]) > 2 else _not_a_number(heading, 0)  # "Table 1"
    return _not_a_number(heading, 0)


def _check_layout(row: _Row, last: _Row, indent: int, start: int, delimiter: str) -> None:
    if len(row.cells) != len(last.cells):
        _numbers(row, start)
        raise InputError(
            f"line {row.line} has {len(row.cells)} cells, but line {last.line} has "
            f"{len(last.cells)}. Give every row the same number of entries, zeros included."
        )
    for column, cell in enumerate(row.cells[:start]):
        if cell if column < indent else not _is_label(cell, delimiter):
            raise InputError(_not_a_number(last if parse_number(cell) is not None else row, column))


def _numbers(row: _Row, start: int) -> Array:
    values = [parse_number(cell) for cell in row.cells[start:]]
    if None in values:
        raise InputError(_not_a_number(row, start + values.index(None)))
    return np.array(values)


def _not_a_number(row: _Row, column: int) -> str:
    place, cell = f"line {row.line}, column {column + 1}", row.cells[column]
    if not cell:
        return f"{place} is empty. Write 0 for a zero."
    return f"{place}: {cell!r:.40} is not a finite number. Write one such as -0.5, 1e-3 or 1/3."


def _decimal_marks(
    array: Array, body: list[_Row], start: int, delimiter: str
) -> Iterator[tuple[Array, str]]:
    """The array under each meaning that its commas or points can have."""
    marked = {
        mark: next((row.line for row in body if mark in "".join(row.cells[start:])), 0)
        for mark in ".,"
    }
    if all(marked.values()):
        raise InputError(
            f"line {marked[',']} has a comma inside a number, and line {marked['.']} a point. Use "
            "one decimal mark, and no thousands separators."
        )
    if not any(marked.values()):
        yield array, "." if delimiter == "," and array.shape[1] > 1 else ""
        return
    mark = "." if marked["."] else ","
    yield array, mark
    # Semicolons go with decimal commas and the rest with points; the other mark may group digits.
    if (mark == ",") != (delimiter == ";"):
        cells = (cell for row in body for cell in row.cells[start:])
        if all(_GROUPED.fullmatch(cell) for cell in cells if mark in cell):
            grouped = [[mark in cell for cell in row.cells[start:]] for row in body]
            yield np.where(grouped, np.round(1000 * array), array), _THOUSANDS


def _is_index(values: Array, headings: list[_Row]) -> bool:
    """A lone 1 is far more likely a value than a label, unless the corner above it is empty."""
    under_corner = bool(headings) and not headings[-1].cells[0]
    return _counts_up(values.tolist()) and (under_corner or values.tolist() != [1])


def _without_indices(
    reading: Reading, body: list[_Row], headings: list[_Row], labelled: bool
) -> Iterator[Reading]:
    """The reading as it is, and without a first row or column that only counts 0, 1, 2, ..."""
    array = reading.array
    if (headings or labelled) and array.shape[1] > 1 and _is_index(array[:, 0], headings):
        yield reading._replace(array=array[:, 1:], dropped=("first column",))
        above = headings[-1].cells if headings else []
        if len(above) == array.shape[1] == len(body[0].cells) and not above[0]:
            return  # an empty corner leaves no other meaning
    yield reading
    written_as_integers = all(cell.isdigit() for cell in body[0].cells[-array.shape[1] :])
    if len(array) > 1 and written_as_integers and _is_index(array[0], []):
        doubt = f"line {reading.line} may be a header or a row. Remove it, or name the columns."
        yield Reading(array[1:], body[1].line, reading.mark, ("first row",), doubt)
        if array.shape[1] > 1 and _counts_up(array[1:, 0].tolist()):
            both = ("first row", "first column")
            yield Reading(array[1:, 1:], body[1].line, reading.mark, both, doubt)
