"""How a run ends, and what it returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..bundle import Design
from ..constants import Array
from ..operators.space import Vector


class Ending(Exception):
    """Unwinds the iteration, with the status and the message for the solution."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message


@dataclass(frozen=True, eq=False)
class State:
    """What a callback sees after a sweep.

    `x` is the current answer, and the callback's to keep. `points` (each resolvent's result) and
    `z` (the state that the sweep started from: z, or w in the lifted form) are read-only views
    that the next sweep overwrites.
    """

    x: Vector
    iteration: int
    points: Vector
    z: Vector


@dataclass(frozen=True, eq=False)
class History(Mapping[str, Array]):
    """One entry a sweep; a rejected trial repeats the figures of the iterate that was kept.

    `imbalance` is the norm of the sum of all terms relative to the sum of their norms, and
    `spread` that of the resolvents' disagreement relative to x. `step` is the norm of the
    fixed-point residual, and `scale` the factor on the design's Laplacian.
    """

    imbalance: Array
    spread: Array
    step: Array
    scale: Array

    def __getitem__(self, name: str) -> Array:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def plot(self, ax: Any = None) -> Any:
        """Draw the residuals against the sweeps, and return the Matplotlib axes."""
        from ..plotting.history import plot_history  # against the flow, for this convenience

        return plot_history(self, ax)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A flat x, and what else another run needs to go on from it, whatever its form and scale."""

    x: Vector
    duals: Vector | None = None  # the lifted state less (Te) x, a row for each of `nodes`
    nodes: list[int] | None = None
    laplacian_trace: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The result of a run. Pass it as `x0` to start another from where this one ended.

    `status` is "converged", "max_iter", "stopped", "interrupted", "infeasible", "unbounded",
    "nonfinite", "wrong_constant", "diverged" or "stalled"; `message` says what to do about it.
    `iterations` counts every sweep made, rejected trials too.
    """

    x: Vector
    status: str
    message: str
    iterations: int
    history: History
    design: Design
    _snapshot: Snapshot | None = field(default=None)

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def __repr__(self) -> str:
        return f"Solution(status={self.status!r}, iterations={self.iterations}, x={self.x!r})"
