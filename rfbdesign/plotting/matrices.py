"""A picture of a design's matrices, with the staircases that keep a sweep causal."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..bundle import Design
from ..causality import Indices
from ..constants import Array
from ..verification.routing import BY_ROW, CHAINS, earliest_cuts, operator_order, weights_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

_MOST_CELLS = 200  # fewer than a panel has pixels


def panel_rows(design: Design) -> int:
    """The rows of three panels that `draw_matrices` needs."""
    return 1 + bool(design.m) + bool(design.l)


def draw_matrices(design: Design, figure: FigureBase) -> None:
    """Draw M, K and W, and a row of panels for each kind of forward operator that is present.

    Nodes run down every panel. Exact zeros are grey, so that a tiny entry differs from none.
    """
    rows = iter(figure.subplots(panel_rows(design), 3, squeeze=False))
    for ax, name in zip(next(rows), ("M", "K", "W"), strict=True):
        _heat_map(ax, getattr(design, name), name, "column" if name == "M" else "node")
    for kind, count in (("B", design.m), ("C", design.l)):
        if not count:
            continue
        order, reordered = operator_order(design, kind)
        cuts = earliest_cuts(design, kind)[:, order]
        cuts = cuts if reordered else np.maximum.accumulate(cuts, axis=1)
        label = f"{kind} operator" + (", in staircase order" if reordered else "")
        axes = next(rows)
        for i, (name, weights) in enumerate(weights_of(design, kind).items()):
            _heat_map(axes[i], weights[:, order], name + "ᵀ" * (name in BY_ROW), label)
            for cut in cuts[max(i - 1, 0) : i + 1]:  # those above and below this matrix's entries
                _staircase(axes[i], cut)
        for ax in axes[len(CHAINS[kind]) :]:
            ax.set_axis_off()


def _heat_map(ax: Axes, matrix: Array, title: str, columns: str) -> None:
    from matplotlib import colormaps

    height, width = matrix.shape
    shown = _shrink(_shrink(matrix).T).T
    limit = float(np.abs(shown[np.isfinite(shown)]).max(initial=0.0)) or 1.0
    image = ax.imshow(
        np.ma.masked_equal(shown, 0.0),
        cmap=colormaps["RdBu_r"].with_extremes(bad="0.8"),
        vmin=-limit,
        vmax=limit,
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, width - 0.5, height - 0.5, -0.5),
    )
    ax.figure.colorbar(image, ax=ax)
    ax.set(title=title, xlabel=columns, ylabel="node")
    ax.locator_params(integer=True, min_n_ticks=1, nbins=5)


def _shrink(matrix: Array) -> Array:
    """Keep the entry of largest size from each run of rows: resampling would lose sparse ones."""
    if len(matrix) <= _MOST_CELLS:
        return matrix
    starts = np.arange(_MOST_CELLS) * len(matrix) // _MOST_CELLS
    high, low = np.maximum.reduceat(matrix, starts), np.minimum.reduceat(matrix, starts)
    return np.where(high >= -low, high, low)


def _staircase(ax: Axes, cut: Indices) -> None:
    corners = np.flatnonzero(np.diff(cut, prepend=-1))
    edges = np.append(corners, cut.size) - 0.5
    ax.stairs(cut[corners] - 0.5, edges, baseline=None, color="black", linewidth=1.2)
