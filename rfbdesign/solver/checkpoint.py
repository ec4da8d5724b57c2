"""Save a run's progress to one .npz file, atomically, and take it up again."""

from __future__ import annotations

import os
import time
import warnings
import zipfile
import zlib
from contextlib import suppress
from typing import Any

import numpy as np

from ..constants import Array
from ..errors import FileError
from ..io.atomic import atomic_writer
from .solution import Snapshot
from .sweep import Sweep

_VERSION = 1
_LEAST_SECONDS, _COST_SHARE = 5.0, 0.05


class _Abandoned(Exception):
    """Makes the atomic writer discard its draft."""


class Checkpoint:
    """The file is the same for any number of processes, and only the leader touches it."""

    def __init__(self, path: str | os.PathLike[str], every: int | None, sweep: Sweep) -> None:
        self._path, self._every, self._sweep = os.fspath(path), every, sweep
        self._due = time.monotonic() + _LEAST_SECONDS
        design, space = sweep.method.design, sweep.terms.space
        self._identity: dict[str, Any] = {
            "shape": np.array(space.shape, float),
            "stepsizes": design.stepsizes,
            "sigma": design.sigma,
            "L": design.L,
        }

    def is_due(self, sweeps: int) -> bool:
        if self._every is not None:
            return sweeps % self._every == 0
        return self._sweep.team.each(lambda: time.monotonic() >= self._due)[0]

    def write(self, snapshot: Snapshot, history: Array) -> None:
        began, team = time.monotonic(), self._sweep.team
        assert snapshot.duals is not None
        arrays: dict[str, Any] = self._identity | {
            "checkpoint_version": _VERSION,
            "x": snapshot.x,
            "duals": team.collect(snapshot.duals),
            "laplacian_trace": snapshot.laplacian_trace,
            "history": history,
        }

        def save() -> None:
            if team.leads:
                with atomic_writer(self._path) as file:
                    np.savez(file, **arrays)

        try:
            team.each(save)
        except FileError as error:  # the run itself is worth more than its backup
            warnings.warn(f"No checkpoint was saved, but the run goes on. {error}", stacklevel=2)
        now = time.monotonic()
        self._due = now + max(_LEAST_SECONDS, (now - began) / _COST_SHARE)

    def read(self) -> tuple[Snapshot, Array] | None:
        """The saved snapshot and history, or None if there is no file yet."""
        team = self._sweep.team
        found = team.together(self._load)
        duals = found.pop("duals", None)
        if not (shared := team.each(lambda: found)[0]):
            return None
        trace = float(shared["laplacian_trace"])
        snapshot = Snapshot(shared["x"], team.distribute(duals), self._sweep.nodes, trace)
        return snapshot, shared["history"]

    def _load(self) -> dict[str, Any]:
        if not self._sweep.team.leads:
            return {}
        if os.path.exists(self._path):
            return self._arrays()
        self._try_path()
        return {}

    def _try_path(self) -> None:
        """Fail now, before any work is at stake, if the file cannot be written."""
        with suppress(_Abandoned), atomic_writer(self._path):
            raise _Abandoned

    def _arrays(self) -> dict[str, Any]:
        advice = "It was left as it is: give checkpoint another path, or delete it to start anew."
        try:
            with open(self._path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
                newer = int(archive["checkpoint_version"]) > _VERSION
                arrays = {} if newer else dict(archive)
                fits = newer or self._fits(arrays)
        except (
            *(OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, MemoryError),
            *(zipfile.BadZipFile, zlib.error, SyntaxError),
        ) as error:
            raise FileError(
                f"checkpoint {self._path!r} is damaged or is not a checkpoint. {advice}"
            ) from error
        if newer:
            raise FileError(f"checkpoint {self._path!r} is from a newer rfbdesign. Upgrade it.")
        if not fits:
            raise FileError(
                f"checkpoint {self._path!r} is from a run with another design, other constants, or "
                f"an x of another shape or type. {advice}"
            )
        return arrays

    def _fits(self, arrays: dict[str, Any]) -> bool:
        mean, n = self._sweep.mean, self._sweep.method.design.n
        return (
            all(
                arrays[name].shape == own.shape and np.allclose(arrays[name], own, 1e-6, 0)
                for name, own in self._identity.items()
            )
            and (arrays["x"].shape, arrays["x"].dtype) == (mean.shape, mean.dtype)
            and arrays["duals"].shape == (n, mean.size)
            and arrays["history"].shape[1:] == (4,)
            and float(arrays["laplacian_trace"]) > 0
        )
