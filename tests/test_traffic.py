from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rfbdesign as rfb
from rfbdesign.traffic import message_counts, operator_hosts, sweep_cost


@pytest.mark.parametrize(
    ("design", "critical_path", "messages", "busiest"),
    [
        (rfb.design_douglas_rachford(), 2, 2, 2),
        (rfb.design_davis_yin(1), 2, 2, 2),
        (rfb.design_malitsky_tam(6), 6, 11, 4),  # both ways along the path, and first to last
        (rfb.design_pdyr([1] * 5, [], 6), 2, 10, 10),
        (rfb.design_pdyr([1] * 5, [1] * 4, 6), 6, 14, 10),  # each C passes a value on
        (rfb.design_parallel([], [], 6, stages=3), 3, 24, 8),
    ],
    ids=repr,
)
def test_counts_made_by_hand(design, critical_path, messages, busiest):
    cost = sweep_cost(design)
    assert (cost.critical_path, cost.messages, cost.busiest) == (critical_path, messages, busiest)


def test_crfb_is_sequential_and_all_to_all():
    cost = sweep_cost(rfb.design_crfb([1] * 4, [1] * 3, 5, staircase="even"))
    assert cost.stages == (0, 1, 2, 3, 4)
    assert cost.messages >= 5 * 4


@given(st.integers(0, 999))
def test_critical_path_is_the_longest_path_of_dependencies(seed):
    rng = np.random.default_rng(seed)
    design = rfb.design_parallel([1] * 3, [1] * 2, 9, stages=9)
    sparse = {}
    for name in "KHGPQR":
        matrix = getattr(design, name)
        sparse[name] = matrix * (rng.random(matrix.shape) < (0.1 if name == "K" else 0.5))
    d = replace(design, **sparse)
    waits = abs(d.K) + d.H @ d.G + abs(d.P - d.Q) @ d.R + d.Q @ d.P.T
    graph = nx.from_numpy_array(np.tril(waits, -1) != 0, create_using=nx.DiGraph)
    assert sweep_cost(d).critical_path == len(nx.dag_longest_path(graph))


def test_a_network_design_sends_along_edges_only():
    graph = nx.cycle_graph(8)
    design = rfb.design_network([1] * 7, [1] * 6, graph)
    sent = message_counts(design, operator_hosts(design, sweep_cost(design).stages))
    np.testing.assert_array_equal(sent > 0, nx.to_numpy_array(graph) > 0)


def test_operators_take_turns_within_a_stage():
    design = rfb.design_parallel([], [1] * 6, 9, stages=3)
    assert operator_hosts(design, sweep_cost(design).stages).tolist() == [3, 4, 5, 3, 4, 5]


@pytest.mark.parametrize("hosts", ["0", [0], [0, 7], [0, "1"], [0, -1]])
def test_unusable_recorded_hosts_are_ignored(hosts):
    design = rfb.design_sdyr([1], [1], 4)
    assert sweep_cost(replace(design, info={"hosts": hosts})) == sweep_cost(design)
