"""What the solver asks of the processes that share a run. Here there is just one."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from ..constants import Array
from ..operators.space import Vector

T = TypeVar("T")


class Team:
    """Every process calls these methods in the same order."""

    leads = True  # one process writes files and shows progress
    is_alone = True

    def allreduce(self, partial: Array) -> Array:
        """The sum over the processes."""
        return partial

    def allgather(self, action: Callable[[], T]) -> list[T]:
        """Every process's result of `action`. If it raises on one, this raises on all."""
        return [action()]

    def concatenate(self, action: Callable[[], Iterable[T]]) -> list[T]:
        """As `allgather`, for results that are collections: all their items, in one list."""
        return [item for items in self.allgather(action) for item in items]

    def together(self, action: Callable[[], T]) -> T:
        """As `allgather`, but a process gets only its own result, which is sent nowhere."""
        return action()

    def collect(self, own: Mapping[int, Vector], whole: Mapping[int, Vector]) -> None:
        """Copy each process's `own` vectors, by node, into the leader's `whole`."""
        for node, vector in own.items():
            whole[node][:] = vector

    def distribute(self, whole: Mapping[int, Vector], own: Mapping[int, Vector]) -> None:
        """The reverse of `collect`."""
        for node, vector in own.items():
            vector[:] = whole[node]
