"""A picture of one sweep: its stages, or the graph of a network design."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..bundle import Design
from ..causality import Indices
from ..constants import Array
from ..traffic import message_counts, operator_hosts, sweep_cost

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 40
_MOST_LINES = 20_000
_LARGEST_SPRING_LAYOUT = 300


def draw_schedule(design: Design, ax: Axes) -> None:
    """Draw the nodes, coloured by stage, with a line between any two that exchange vectors.

    Nodes that host a forward operator are squares. Stages run from left to right, except that a
    network design is laid out as its graph.
    """
    from matplotlib.collections import LineCollection

    cost = sweep_cost(design)
    stages = np.array(cost.stages)
    hosts = operator_hosts(design, cost.stages)
    sent = message_counts(design, hosts)
    pairs = np.argwhere(np.triu(sent + sent.T))
    pairs = pairs[:: len(pairs) // _MOST_LINES + 1]
    if design.info.get("method") == "network":
        places = _graph_layout(design)
        lines = places[pairs]
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_xticks([])
    else:
        places = _stage_layout(stages)
        lines = _arcs(places[pairs])
        ax.set_xlabel("stage")
        ax.locator_params(axis="x", integer=True)
    opacity = float(np.clip(6 / np.sqrt(len(pairs) + 1), 0.03, 0.8))
    ax.add_collection(LineCollection(list(lines), colors="0.35", linewidths=0.7, alpha=opacity))

    hosting = np.isin(np.arange(design.n), hosts)
    size = float(np.clip(4000 / design.n, 6, 220))
    for chosen, marker in ((hosting, "s"), (~hosting, "o")):
        ax.scatter(
            places[chosen, 0],
            places[chosen, 1],
            s=size,
            c=stages[chosen],
            marker=marker,
            cmap="Blues",
            vmin=-0.15 * cost.critical_path,
            vmax=1.6 * cost.critical_path,
            edgecolors="0.2",
            linewidths=0.6,
            zorder=3,
        )
    if design.n <= _MOST_LABELS:
        for node, (x, y) in enumerate(places):
            ax.text(x, y, str(node), ha="center", va="center", fontsize=7, zorder=4)
    ax.set_yticks([])
    ax.margins(0.08)
    ax.set_title(f"critical path {cost.critical_path}, {cost.messages:,} messages a sweep")


def _stage_layout(stages: Indices) -> Array:
    heights = np.zeros(stages.size)
    for stage in np.unique(stages):
        count = np.count_nonzero(stages == stage)
        heights[stages == stage] = (count - 1) / 2 - np.arange(count)
    return np.column_stack([stages + 1.0, heights])


def _arcs(ends: Array) -> Array:
    """Bend the lines that skip a stage, so that they do not hide behind those that do not."""
    along = np.linspace(0, 1, 17)[:, None]
    start, stop = ends[:, :1], ends[:, 1:]
    skipped = np.maximum(np.abs(stop - start)[..., :1] - 1, 0)
    return start + along * (stop - start) + skipped * along * (1 - along) * [0.0, 1.0]


def _graph_layout(design: Design) -> Array:
    import networkx as nx

    graph = nx.from_numpy_array(np.triu(design.laplacian != 0, 1))
    small = design.n <= _LARGEST_SPRING_LAYOUT
    places = nx.kamada_kawai_layout(graph) if small else nx.circular_layout(graph)
    return np.array([places[node] for node in range(design.n)])
