"""Tell a file's format from its first bytes, whatever its name says, and read it."""

from __future__ import annotations

from typing import Any, BinaryIO

import numpy as np

from ..errors import InputError
from .json_file import read_json
from .mat5 import read_mat5
from .mat73 import read_mat73
from .npz import read_npy, read_npz

_UNREADABLE = {
    b"\x80": "it looks like a pickle, which is never loaded. Save the arrays with np.savez",
    b"\x89HDF": "it is HDF5 without MATLAB's header, so its layout is unknown. Save it as .mat",
    b"# Created by Octave": "it is in Octave's text format. Save it with save -v7",
    b"\xd0\xcf\x11\xe0": "it is a spreadsheet. Save each matrix as CSV, all in one folder",
}


def read_structured(file: BinaryIO) -> dict[str, Any] | np.ndarray | None:
    """The variables of an .npz, .mat or JSON file, the array of an .npy file, or None for text."""
    head = file.read(512)
    file.seek(0)
    if head.startswith(b"PK") and head[2:4] in (b"\x03\x04", b"\x05\x06"):
        variables = read_npz(file)
        if variables.keys() & {"[Content_Types].xml", "content.xml"}:
            raise InputError("it is a spreadsheet. Save each matrix as CSV, all in one folder.")
        return variables
    if head.startswith(b"\x93NUMPY"):
        return read_npy(file)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return read_mat5(file)
    if head[124:128] in (b"\x00\x02IM", b"\x02\x00MI"):
        return read_mat73(file)
    if head.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"{"):
        return read_json(file)
    for start, reason in _UNREADABLE.items():
        if head.startswith(start):
            raise InputError(f"{reason}.")
    return None
