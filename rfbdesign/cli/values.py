"""Option values that come inline or from a file: constants, graphs, hosts and staircases."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from typing import Any, TypeVar

import click
import numpy as np

from ..constants import Array, check_constants, check_nodes
from ..errors import InputError
from ..io.folder import read_array
from ..io.shapes import CONSTANTS, as_vector
from ..io.text import parse_number

Function = TypeVar("Function", bound=Callable[..., Any])


def constant_options(command: Function) -> Function:
    """Add --sigma and --lipschitz."""
    for names, meaning in (
        (("--lipschitz", "-L", "lipschitz"), "Lipschitz constants of the C operators"),
        (("--sigma",), "Cocoercivity constants of the B operators"),
    ):
        help_text = f"{meaning}: a list such as 1,0.5,1/3, or a file."
        command = click.option(*names, metavar="LIST|FILE", help=help_text)(command)
    return command


def constants(sigma: str | None, lipschitz: str | None) -> tuple[Array | None, Array | None]:
    """The values of --sigma and --lipschitz; None for one that is not given."""
    return (
        None if sigma is None else numbers(sigma, "--sigma", "sigma"),
        None if lipschitz is None else numbers(lipschitz, "--lipschitz", "L"),
    )


def numbers(text: str, option: str, name: str) -> Array:
    """A list of numbers, or the vector in a file. Inline, a comma always separates numbers."""
    items = re.split(r"\s*,\s*|\s+", inner) if (inner := text.strip("[] \t\r\n")) else []
    values = [parse_number(item) for item in items]
    if None not in values:
        if re.search(r"[0-9],[0-9]", inner) and re.search(r"\s", inner):
            raise InputError(
                f"{option}: {text!r:.60} has both spaces and commas between digits, which may be "
                "decimal commas. Use decimal points, and separate all the numbers in one way."
            )
        return np.array(values, dtype=float)
    if os.path.exists(text):
        return _vector(read_array(text, name, lambda array: _vector(array, name)), name)
    raise InputError(
        f"{option}: {items[values.index(None)]!r:.60} is not a finite number, and {text!r:.60} is "
        "not a file. Give a list such as 1,0.5,1/3, with decimal points, or a file of numbers."
    )


def integers(text: str, option: str) -> list[int]:
    """As `numbers`, for whole ones."""
    return _whole(numbers(text, option, option.lstrip("-")), option)


def scale(text: str) -> float | str:
    """The value of --scale."""
    value = text if text == "auto" else None if "," in text else parse_number(text)
    if value is None:
        raise InputError(f'--scale must be "auto" or a positive number, not {text!r:.60}.')
    return value


def staircase(text: str) -> Any:
    """A name, or the paper's three vectors separated by semicolons."""
    return [integers(part, "--staircase") for part in text.split(";")] if ";" in text else text


def graph(text: str, n: int | None) -> Any:
    """A name that the library knows, a networkx graph by name, or a Laplacian from a file."""
    if text in ("complete", "watts-strogatz"):
        return text
    import networkx as nx

    makers = {
        "path": nx.path_graph,
        "ring": nx.cycle_graph,
        "star": lambda count: nx.star_graph(count - 1),
    }
    if grid := re.fullmatch(r"grid:([0-9]{1,9})x([0-9]{1,9})", text):
        rows, columns = map(int, grid.groups())
        check_nodes(rows * columns, 0, 0)
        return nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns))
    if text in makers:
        return makers[text](check_nodes(require_n(n), 0, 0))
    if os.path.exists(text):
        return read_array(text, "laplacian", _require_square)
    raise InputError(
        f"--graph: {text!r:.60} is not a file or a known graph. Give complete, watts-strogatz, "
        "path, ring, star, grid:ROWSxCOLUMNS or a file with a Laplacian; edges go in --edges."
    )


def edges(text: str) -> Any:
    """A networkx graph from "0-1,1-2:0.5", or from a file with rows u, v and maybe a weight."""
    import networkx as nx

    if os.path.exists(text):
        rows = read_array(text, "edges", _require_edges).tolist()
    else:
        rows = [_edge(item) for item in re.split(r"[,\s]+", text.strip())]
    network = nx.Graph()
    for u, v, *weight in rows:
        if network.has_edge(u, v):
            raise InputError(f"--edges: {u:.0f}-{v:.0f} is listed twice. Give each edge once.")
        network.add_edge(int(u), int(v), weight=weight[0] if weight else 1.0)
    first = min(*network, 1)
    if gaps := set(range(first, first + len(network))) - set(network):
        raise InputError(
            f"--edges: node {min(gaps)} has no edge. Number the nodes from 0 or 1 without gaps."
        )
    return network


def require_n(n: int | None) -> int:
    """The value of -n, where nothing else tells the number of resolvents."""
    if n is None:
        raise InputError("-n is missing. Give the number of resolvents, as in -n 4.")
    return n


def _vector(array: Array, name: str) -> Array:
    vector = as_vector(array, name)
    return check_constants(vector, name) if name in CONSTANTS else vector


def _edge(item: str) -> list[float]:
    match = re.fullmatch(r"([0-9]{1,9})-([0-9]{1,9})(?::(.+))?", item)
    if not match or (weight := parse_number(match[3] or "1")) is None:
        raise InputError(
            f"--edges: {item!r:.60} is not an edge or a file. Write 0-1,1-2, or 0-1:0.5 for a "
            "weight."
        )
    return [int(match[1]), int(match[2]), weight]


def _whole(values: Array, option: str) -> list[int]:
    if (broken := values[~(np.abs(values) < 1e15) | (values != np.round(values))]).size:
        raise InputError(
            f"{option}: {broken[0]:g} is not a whole number of usable size. Correct it."
        )
    return values.astype(int).tolist()


def _require_square(array: Array) -> None:
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(
            f"a Laplacian is square, but this has shape {array.shape}. Edges go in --edges."
        )


def _require_edges(array: Array) -> None:
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(
            f"this has shape {array.shape}. Give one edge a row: two nodes and maybe a weight."
        )
    _whole(array[:, :2], "a node")
