import io

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import rfbdesign as rfb
from rfbdesign.plotting.schedule import draw_schedule


def drawn(design):
    figure = Figure(figsize=(3, 2))
    ax = figure.subplots()
    draw_schedule(design, ax)
    figure.savefig(io.BytesIO(), format="png")
    lines, hosts, others = ax.collections
    return ax, lines.get_segments(), hosts.get_offsets(), others.get_offsets()


def test_stages_are_columns():
    ax, lines, hosts, others = drawn(rfb.design_parallel([], [1], 7, stages=[2, 1, 4]))
    assert hosts[:, 0].tolist() == [2]
    assert others[:, 0].tolist() == [1, 1, 3, 3, 3, 3]
    assert len(lines) == 2 * 1 + 2 * 4 + 1 * 4
    assert "critical path 3" in ax.get_title()


@pytest.mark.parametrize("graph", [nx.path_graph(2), nx.grid_2d_graph(3, 4), nx.cycle_graph(400)])
def test_a_network_shows_its_graph(graph):
    _, lines, _, nodes = drawn(rfb.design_network([], [], graph))
    assert len(lines) == graph.number_of_edges()
    assert len(np.unique(nodes.round(6), axis=0)) == len(graph)
