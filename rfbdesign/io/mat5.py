"""MATLAB's .mat files up to -v7, as MATLAB, Octave and SciPy write them.

SciPy writes them for us, but its reader trusts the sizes and type codes in a file: a damaged
one can exhaust memory or crash the interpreter. This one reads the few classes that a design
needs, checks each size before it allocates, and skips other variables unread.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .limits import Budget, check_variable_count
from .names import canonical, may_be_design

_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_TYPES |= {13: "u8", _UTF8: "u1", 17: "u2", 18: "u4"}
_STRUCT, _CHAR, _SPARSE, _NUMERIC, _OPAQUE = 2, 4, 5, range(6, 16), 17
_COMPLEX, _LOGICAL = 0x800, 0x200
_BLOCK = 1 << 20

# What stands in for a variable of another class; it shows in the error if a design needs it.
OTHER_CLASS = "a MATLAB cell, table, object or complex array"


def write_mat(file: BinaryIO, variables: Mapping[str, Any]) -> None:
    """Write a compressed -v7 file, whose checksums reveal damage."""
    from scipy.io import savemat

    savemat(file, variables, do_compression=True, oned_as="column")


def sparse_matrix(shape: tuple[int, ...], rows: Any, starts: Any, values: Any) -> Any:
    """MATLAB's compressed columns, checked so that no index can point outside the matrix."""
    from scipy.sparse import csc_array

    rows, starts = np.ravel(rows).astype(np.int64), np.ravel(starts).astype(np.int64)
    if np.any(np.diff(starts) < 0):
        raise ValueError("a sparse matrix has its columns out of order")
    count = starts[-1]
    matrix = csc_array((np.ravel(values)[:count].astype(float), rows[:count], starts), shape=shape)
    matrix.check_format(full_check=True)
    return matrix


def read_mat5(file: BinaryIO) -> dict[str, Any]:
    """Return every variable by name; those that no design uses are left unread, as None."""
    end = file.seek(0, 2)
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    variables: dict[str, Any] = {}
    budget, count = Budget(), 0
    while (start := file.tell()) < end:
        stream = _Stream(file, order, end - start, compressed=False)
        kind, size = stream.tag()
        if start + 8 + size > end:
            raise EOFError("it ends inside a variable")
        stream = _Stream(file, order, size, compressed=kind == _COMPRESSED)
        if stream.compressed:
            kind, _ = stream.tag()
        if kind != _MATRIX:
            raise ValueError(f"the element at byte {start} is not a variable")
        name, value = _variable(stream, budget, None)
        if value is not None:
            stream.verify_checksum(budget)
        if name in variables:
            raise ValueError("it holds two variables of one name")
        if name:
            variables[name] = value
        check_variable_count(count := count + 1)
        file.seek(start + 8 + size)
    return variables


class _Stream:
    """The next `size` bytes of a file, inflated only as far as they are read."""

    def __init__(self, file: BinaryIO, order: str, size: int, compressed: bool) -> None:
        self._file, self._order, self._left = file, order, size
        self._inflater = zlib.decompressobj()
        self.compressed = compressed
        self.position = 0

    def _some(self, most: int) -> bytes:
        while not self._inflater.eof:
            raw = self._inflater.unconsumed_tail
            if not raw:
                raw = self._file.read(min(self._left, _BLOCK if self.compressed else most))
                self._left -= len(raw)
            data = self._inflater.decompress(raw, most) if self.compressed else raw
            if data or not raw:
                return data
        return b""

    def read(self, count: int) -> bytearray:
        data = bytearray()
        while len(data) < count:
            if not (block := self._some(min(count - len(data), _BLOCK))):
                raise EOFError("a variable holds less than it declares")
            data += block
        self.position += count
        return data

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise ValueError("a field holds more than it declares")
        while self.position < position:
            self.read(min(position - self.position, _BLOCK))

    def verify_checksum(self, budget: Budget) -> None:
        while self.compressed and (block := self._some(_BLOCK)):
            budget.claim_bytes("padding", len(block))
        if self.compressed and not self._inflater.eof:
            raise EOFError("a variable ends before its checksum")

    def word(self) -> int:
        return int.from_bytes(self.read(4), "little" if self._order == "<" else "big")

    def tag(self) -> tuple[int, int]:
        self.read(-self.position % 8)
        kind = self.word()
        return (kind & 0xFFFF, kind >> 16) if kind >> 16 else (kind, self.word())

    def numbers(self, budget: Budget, name: str, most: int = 1 << 16) -> NDArray[Any]:
        kind, size = self.tag()
        if kind not in _TYPES or size > 8 * most:
            raise ValueError(f"{name} has an unknown type, or more data than its shape allows")
        budget.claim_bytes(name, size)
        return np.frombuffer(self.read(size), self._order + _TYPES[kind])


def _variable(stream: _Stream, budget: Budget, field: str | None) -> tuple[str, Any]:
    flags, capacity = stream.numbers(budget, "a header").tolist()
    kind = flags & 0xFF
    shape = () if kind == _OPAQUE else tuple(stream.numbers(budget, "a header").tolist())
    name = stream.numbers(budget, "a header").tobytes().decode("utf-8", "replace")
    name = field or name
    if kind == _STRUCT and shape == (1, 1) and field is None:
        return name, _struct(stream, budget)
    if not (label := canonical(name)):
        return name, None
    if 0 in shape:
        return name, np.zeros((0, 0))
    if flags & _COMPLEX or kind not in (_CHAR, _SPARSE, *_NUMERIC):
        return name, OTHER_CLASS
    if kind == _SPARSE:
        budget.claim_array(label, [capacity + shape[1]])
        rows, starts = (stream.numbers(budget, label, most) for most in (capacity, shape[1] + 1))
        # MATLAB mislabels the type of a logical matrix's values, which can only be ones.
        values = np.ones(len(rows)) if flags & _LOGICAL else stream.numbers(budget, label, capacity)
        return name, sparse_matrix(shape, rows, starts, values)
    budget.claim_array(label, shape)
    data = stream.numbers(budget, label, shape[0] * shape[1])
    if flags & _LOGICAL and data.itemsize == 4:  # Octave labels a sparse logical matrix as dense
        starts = stream.numbers(budget, label, shape[1] + 1)
        return name, sparse_matrix(shape, data, starts, np.ones(len(data)))
    if kind != _CHAR:
        return name, data.reshape(shape, order="F")
    return name, data.tobytes().decode() if data.itemsize == 1 else "".join(map(chr, data))


def _struct(stream: _Stream, budget: Budget) -> dict[str, Any] | None:
    width = int(stream.numbers(budget, "a struct")[0])
    text = stream.numbers(budget, "a struct").tobytes().decode("latin-1")
    names = [text[start : start + width].split("\0")[0] for start in range(0, len(text), width)]
    check_variable_count(len(names))
    if not may_be_design(names):
        return None
    fields = {}
    for name in names:
        _, size = stream.tag()
        end = stream.position + size
        fields[name] = _variable(stream, budget, name or "?")[1] if size else None
        budget.claim_bytes("a struct", max(end - stream.position, 0))
        stream.skip_to(end)
    return fields
