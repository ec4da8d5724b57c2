"""What the driver asks of the processes that share a run. Here there is just one."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from ..constants import Array
from ..operators.space import Vector

T = TypeVar("T")


class Team:
    """Every process calls these methods in the same order."""

    leads = True  # one process writes files and shows progress

    def total(self, partial: Array) -> Array:
        """The sum over the processes."""
        return partial

    def each(self, action: Callable[[], T]) -> list[T]:
        """Every process's result of `action`. If it raises on one, this raises on all."""
        return [action()]

    def together(self, action: Callable[[], T]) -> T:
        """As `each`, but a process gets only its own result, which is sent nowhere."""
        results: list[T] = []
        self.each(lambda: results.append(action()))
        return results[0]

    def collect(self, rows: Vector) -> Vector | None:
        """On the leader, all rows of an array of which each process has its nodes'."""
        return rows

    def distribute(self, rows: Vector | None) -> Vector:
        """The reverse of `collect`."""
        assert rows is not None
        return rows
