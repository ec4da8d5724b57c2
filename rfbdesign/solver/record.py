"""The figures of each sweep, and what they say about a run that did not finish."""

from __future__ import annotations

import numpy as np

from ..constants import Array
from .solution import Ending, History
from .sweep import Measurement


class Record:
    """A row for each sweep, in the order of `History`'s fields."""

    def __init__(self, earlier: Array | None = None) -> None:
        self._rows: list[list[float]] = [] if earlier is None else earlier.tolist()

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, seen: Measurement, scale: float) -> None:
        # Each residual is relative to its own scale, or to itself if that is larger.
        imbalance = seen.imbalance and seen.imbalance / max(seen.total, seen.imbalance)
        spread = seen.spread and seen.spread / max(seen.size, seen.spread)
        self._rows.append([imbalance, spread, seen.step, scale])

    def repeat(self) -> None:
        """Count a sweep whose result was not kept."""
        self._rows.append(self._rows[-1] if self._rows else [1.0, 1.0, 1.0, 1.0])

    def latest(self) -> dict[str, float]:
        return {"imbalance": self._rows[-1][0], "spread": self._rows[-1][1]}

    def table(self) -> Array:
        return np.array(self._rows).reshape(-1, 4)

    def history(self) -> History:
        return History(*self.table().T)

    def out_of_sweeps(self, max_iter: int, tol: float) -> Ending:
        history, half = self.history(), len(self) // 2
        message = (
            f"Stopped at max_iter = {max_iter} with imbalance {history.imbalance[-1]:.1e} and "
            f"spread {history.spread[-1]:.1e}, for tol = {tol:g}. Raise max_iter or tol, or pass "
            "this solution as x0 to go on."
        )
        gauges = np.maximum(history.imbalance, history.spread), history.step
        if half >= 50 and all(
            np.median(g[half:]) > np.median(g[half // 2 : half]) / 3 for g in gauges
        ):
            message += (
                " The residuals have stopped falling: an operator may be less accurate than tol, "
                "the problem may have no solution, or the steps may be far too short."
            )
        return Ending("max_iter", message)
