"""Save a run's progress to one .npz file, atomically, and take it up again.

Version 2 adds the dual vectors of composed terms, the metric, the Lipschitz estimates and the
sensitivity to version 1, and marks a missing constant with NaN.
"""

import os
import time
import warnings
import zipfile
import zlib
from contextlib import suppress
from typing import Any

import numpy as np

from ..bundle import Design
from ..constants import Array
from ..errors import FileError
from ..io.atomic import atomic_writer
from ..operators.space import Vector
from .problem.problem import Problem
from .warm_start import WarmStart

_VERSION = 2
_LEAST_SECONDS, _COST_SHARE = 5.0, 0.05


class _Abandoned(Exception):
    """Makes the atomic writer discard its draft."""


class Checkpoint:
    """The file is the same for any number of processes, and only the leader touches it."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        every: int | None,
        problem: Problem,
        n: int,
        design: Design | None,
    ) -> None:
        self._path, self._every, self._problem = os.fspath(path), every, problem
        self._team, self._n, self._design = problem.team, n, design
        self._due = time.monotonic() + _LEAST_SECONDS
        self._nodes = list(range(n)) if problem.team.is_alone else sorted(problem.nodes)
        self._lengths = np.zeros(n, int)
        own = [(i, node.space.length) for i, node in problem.composed.items()]
        for i, length in self._team.concatenate(lambda: own):
            self._lengths[i] = length

    def is_due(self, sweeps: int) -> bool:
        if self._every is not None:
            return sweeps % self._every == 0
        return self._team.allgather(lambda: time.monotonic() >= self._due)[0]

    def write(self, warm_start: WarmStart, history: Array) -> None:
        began = time.monotonic()
        try:
            self._save(warm_start, history)
        except Exception as error:  # the run itself is worth more than its backup
            cause = str(error) or type(error).__name__
            warnings.warn(f"No checkpoint was saved, but the run goes on. {cause}", stacklevel=2)
        now = time.monotonic()
        self._due = now + max(_LEAST_SECONDS, (now - began) / _COST_SHARE)

    def _save(self, warm_start: WarmStart, history: Array) -> None:
        team, problem, x = self._team, self._problem, warm_start.x
        assert warm_start.subgradients is not None
        shapes = ((self._n, x.size), self._lengths.sum()) if team.leads else ((0, 0), 0)
        duals, vectors = team.together(lambda: [np.empty(shape, x.dtype) for shape in shapes])
        team.collect(
            dict(zip(self._nodes, warm_start.subgradients, strict=True)), dict(enumerate(duals))
        )
        team.collect(warm_start.dual_vectors, self._by_node(vectors))
        arrays: dict[str, Any] = {
            "checkpoint_version": _VERSION,
            "shape": np.array(problem.space.shape, float),
            "stepsizes": self._design.stepsizes if self._design else np.zeros(0),
            "sigma": problem.sigma,
            "L": problem.L,
            "x": x,
            "duals": duals,
            "dual_vectors": vectors,
            "dual_lengths": self._lengths,
            "laplacian_trace": warm_start.laplacian_trace,
            "history": history,
        }
        learnt = {
            "metric": warm_start.metric,
            "slopes": warm_start.lipschitz,
            "sensitivity": warm_start.sensitivity,
        }
        arrays |= {name: value for name, value in learnt.items() if value is not None}

        def save() -> None:
            if team.leads:
                with atomic_writer(self._path) as file:
                    np.savez(file, **arrays)

        team.allgather(save)

    def _by_node(self, vectors: Vector) -> dict[int, Vector]:
        ends = self._lengths.cumsum()
        composed = np.flatnonzero(self._lengths).tolist()
        return {i: vectors[ends[i] - self._lengths[i] : ends[i]] for i in composed}

    def read(self) -> tuple[WarmStart, Array] | None:
        """The saved warm start and history, or None if there is no file yet."""
        team = self._team
        found = team.together(self._load)
        # These two are large, so they stay on the leader and travel node by node.
        duals, vectors = found.pop("duals", np.zeros(0)), found.pop("dual_vectors", np.zeros(0))
        if not (shared := team.allgather(lambda: found)[0]):
            return None
        x = shared["x"]
        subgradients = np.empty((len(self._nodes), x.size), x.dtype)
        own = {i: np.empty(self._lengths[i], x.dtype) for i in self._problem.composed}
        team.distribute(dict(enumerate(duals)), dict(zip(self._nodes, subgradients, strict=True)))
        team.distribute(self._by_node(vectors), own)
        trace, sensitivity = float(shared["laplacian_trace"]), shared.get("sensitivity")
        learnt = shared.get("metric"), shared.get("slopes"), sensitivity and float(sensitivity)
        return WarmStart(x, subgradients, self._nodes, own, trace, *learnt), shared["history"]

    def _load(self) -> dict[str, Any]:
        if not self._team.leads:
            return {}
        if os.path.exists(self._path):
            return self._arrays()
        # Fail now, before any work is at stake, if the file cannot be written.
        with suppress(_Abandoned), atomic_writer(self._path):
            raise _Abandoned
        return {}

    def _arrays(self) -> dict[str, Any]:
        advice = "It was left as it is: give checkpoint another path, or delete it to start anew."
        try:
            with open(self._path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
                version = int(archive["checkpoint_version"])
                arrays = {} if version > _VERSION else dict(archive)
                fits = version > _VERSION or self._fits(arrays, version)
        except (
            *(OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, MemoryError),
            *(zipfile.BadZipFile, zlib.error, SyntaxError),
        ) as error:
            raise FileError(
                f"checkpoint {self._path!r} is damaged or is not a checkpoint. {advice}"
            ) from error
        if version > _VERSION:
            raise FileError(f"checkpoint {self._path!r} is from a newer rfbdesign. Upgrade it.")
        if not fits:
            raise FileError(
                f"checkpoint {self._path!r} is from a run with another design, other constants or "
                f"terms, or an x of another shape or type. {advice}"
            )
        return arrays

    def _fits(self, arrays: dict[str, Any], version: int) -> bool:
        """The solver's own design, and its bound on a matrix's constant, vary between releases."""
        problem, space = self._problem, self._problem.space
        slack = 1e-6 if version > 1 else 0.1
        expected = {
            "shape": (np.array(space.shape), 0.0),
            "sigma": (problem.sigma, slack),
            "L": (problem.L, slack),
        }
        if self._design:
            expected["stepsizes"] = self._design.stepsizes, slack
        if version > 1:
            expected["dual_lengths"] = self._lengths, 0.0
        elif self._lengths.any():  # such a term had a prox of its own then
            arrays["dual_vectors"] = np.zeros(self._lengths.sum(), space.real)
        return (
            all(
                arrays[name].shape == own.shape and np.allclose(arrays[name], own, tol, 0, True)
                for name, (own, tol) in expected.items()
            )
            and (arrays["x"].shape, arrays["x"].dtype) == ((space.length,), space.real)
            and arrays["duals"].shape == (self._n, space.length)
            and np.size(arrays.get("dual_vectors", ())) == self._lengths.sum()
            and np.size(arrays.get("metric", arrays["x"])) == space.length
            and arrays["history"].shape[1:] == (4,)
            and float(arrays["laplacian_trace"]) > 0
        )
