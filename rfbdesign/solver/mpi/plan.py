"""One sweep as tasks on ranks, in an order that all ranks share."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...bundle import Design
from ...causality import Routing
from ...constants import Array
from ..method import evaluations


@dataclass(eq=False)
class Task:
    """A resolvent at `node`, or else the forward `operators` of one rank at one point."""

    rank: int
    node: int | None
    operators: list[int]
    # The results that its argument is made of. A node's weights on other nodes are in K.
    inputs: dict[Task, float]
    readers: set[int] = field(default_factory=set)  # the ranks that need its result
    level: int = 0


def plan_sweep(design: Design, node_ranks: list[int], forward_ranks: list[int]) -> list[Task]:
    """All tasks, each as early as its inputs allow, so that no rank waits while it could work."""
    nodes = [Task(rank, i, [], {}) for i, rank in enumerate(node_ranks)]
    tasks = []
    for i, due in enumerate(evaluations(Routing.of(design))):
        for evaluation in due:
            for rank in dict.fromkeys(forward_ranks[j] for j in evaluation.operators):
                operators = [j for j in evaluation.operators if forward_ranks[j] == rank]
                tasks.append(Task(rank, None, operators, _weighted(nodes, evaluation.read)))
                for node, weight in _weighted(nodes, evaluation.write).items():
                    node.inputs[tasks[-1]] = -weight
        nodes[i].inputs |= _weighted(nodes, -design.K[i, :i])
        tasks.append(nodes[i])
        for neighbour in _weighted(nodes, design.laplacian[i]):  # for the state's update
            neighbour.readers.add(nodes[i].rank)
    for task in tasks:
        for source in task.inputs:
            source.readers.add(task.rank)
            task.level = max(task.level, source.level + 1)
    return sorted(tasks, key=lambda task: task.level)


def _weighted(nodes: list[Task], weights: Array) -> dict[Task, float]:
    return {nodes[i]: float(weights[i]) for i in np.flatnonzero(weights)}
