"""The ranks of a communicator as a team, in which one rank's error becomes everyone's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ...constants import Array
from ...errors import OperatorError, RFBDesignError
from ...operators.space import Vector
from ..solution import Ending
from ..team import Team

T = TypeVar("T")


class Ranks(Team):
    """`nodes` lists each rank's nodes, once they are known."""

    def __init__(self, comm: Any) -> None:
        self.comm, self.rank, self.size = comm, int(comm.rank), int(comm.size)
        self.leads = self.rank == 0
        self.nodes: list[list[int]] = []
        self.interrupted = False

    def total(self, partial: Array) -> Array:
        result = np.empty_like(partial)
        self.comm.Allreduce(partial, result)
        return result

    def each(self, action: Callable[[], T]) -> list[T]:
        result, error = None, None
        try:
            result = action()
        except BaseException as raised:
            error = raised
        outcomes = self.comm.allgather((result, error is not None))
        if any(failed for _, failed in outcomes):
            self.raise_first(error, 0)
        return [result for result, _ in outcomes]

    def raise_first(self, error: BaseException | None, position: int) -> None:
        """Raise on all ranks the error of least `position`, which the others may only echo."""
        own = None if error is None else (position, self.rank, self._portable(error))
        _, rank, first = min(report for report in self.comm.allgather(own) if report)
        raise first from (error if rank == self.rank else None)

    def _portable(self, error: BaseException) -> BaseException:
        """The same class of error on every rank, so that all take the same path out."""
        if type(error) in (Ending, KeyboardInterrupt):
            return error
        if type(error).__module__ == RFBDesignError.__module__:
            return type(error)(f"On rank {self.rank}: {error}")
        numerical = isinstance(error, ArithmeticError | np.linalg.LinAlgError)
        notes = "".join(f"\n{note}" for note in getattr(error, "__notes__", ()))
        return (OperatorError if numerical else RFBDesignError)(
            f"Rank {self.rank} raised {type(error).__name__}: {error}{notes}"
        )

    def collect(self, rows: Vector) -> Vector | None:
        parts = self.comm.gather(rows)
        if not self.leads:
            return None
        whole = np.empty((sum(map(len, self.nodes)), rows.shape[1]), rows.dtype)
        for nodes, part in zip(self.nodes, parts, strict=True):
            whole[nodes] = part
        return whole

    def distribute(self, rows: Vector | None) -> Vector:
        return self.comm.scatter(None if rows is None else [rows[nodes] for nodes in self.nodes])
