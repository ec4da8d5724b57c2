"""The ranks of a communicator as a team, in which one rank's error becomes everyone's."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from ...constants import Array
from ...errors import OperatorError, RFBDesignError
from ...operators.space import Vector
from ..problem.calls import Inconclusive, NonFinite
from ..team import Team

T = TypeVar("T")
_PIECE = 2**26  # numbers in one message


class Ranks(Team):
    """`interrupted` says that Ctrl-C was pressed, and waits for the next sweep."""

    is_alone = False

    def __init__(self, comm: Any) -> None:
        self.comm, self.rank, self.size = comm, int(comm.rank), int(comm.size)
        self.leads = self.rank == 0
        self.interrupted = False

    def allreduce(self, partial: Array) -> Array:
        result = np.empty(partial.shape, partial.dtype)
        self.comm.Allreduce(np.ascontiguousarray(partial), result)
        return result

    def allgather(self, action: Callable[[], T]) -> list[T]:
        result, error = None, None
        try:
            result = action()
        except BaseException as raised:
            error = raised
        outcomes = self.comm.allgather((result, error is not None))
        if any(failed for _, failed in outcomes):
            self.raise_first(error, 0)
        return [result for result, _ in outcomes]

    def together(self, action: Callable[[], T]) -> T:
        results: list[T] = []
        self.allgather(lambda: results.append(action()))
        return results[0]

    def raise_first(self, error: BaseException | None, position: int) -> None:
        """Raise on all ranks the error of least `position`, which the others may only echo."""
        own = None if error is None else (position, self.rank, self._portable(error))
        _, rank, first = min(report for report in self.comm.allgather(own) if report)
        raise first from (error if rank == self.rank else None)

    def _portable(self, error: BaseException) -> BaseException:
        """The same class of error on every rank, so that all take the same path out."""
        if type(error) in (NonFinite, Inconclusive, KeyboardInterrupt):
            return error
        if type(error).__module__ == RFBDesignError.__module__:
            return type(error)(f"On rank {self.rank}: {error}")
        numerical = isinstance(error, ArithmeticError | np.linalg.LinAlgError)
        notes = "".join(f"\n{note}" for note in getattr(error, "__notes__", ()))
        return (OperatorError if numerical else RFBDesignError)(
            f"Rank {self.rank} raised {type(error).__name__}: {error}{notes}"
        )

    def collect(self, own: Mapping[int, Vector], whole: Mapping[int, Vector]) -> None:
        self._transfer(own, whole, self.comm.Send, self.comm.Recv)
        if self.leads:
            super().collect(own, whole)

    def distribute(self, whole: Mapping[int, Vector], own: Mapping[int, Vector]) -> None:
        self._transfer(own, whole, self.comm.Recv, self.comm.Send)
        if self.leads:
            super().distribute(whole, own)

    def _transfer(
        self, own: Mapping[int, Vector], whole: Mapping[int, Vector], by_rank: Any, by_leader: Any
    ) -> None:
        """In pieces and without pickling, since a message's count is limited to 2 GiB."""
        for rank, nodes in enumerate(self.allgather(lambda: sorted(own))):
            if rank and self.rank in (0, rank):
                vectors, move, partner = (
                    (whole, by_leader, rank) if self.leads else (own, by_rank, 0)
                )
                for vector in (vectors[node] for node in nodes):
                    for start in range(0, vector.size, _PIECE):
                        move(vector[start : start + _PIECE], partner)
