"""What the solver itself costs in time and memory, on operators as cheap as they come."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

import rfbdesign as rfb
from rfbdesign.solver.adaptation.accelerators import history_length

from .measure import allocated_bytes, figure, print_table

STRETCH = 12  # the period of the solver's checks on the constants


@dataclass(frozen=True)
class Workload:
    """Boxes, diagonal gradients and skew reversals, for one design."""

    design: rfb.Design
    A: list[Any]
    B: list[Any]
    C: list[Any]
    x0: np.ndarray

    @property
    def calls(self) -> int:
        return len(self.A) + len(self.B) + 2 * len(self.C)

    def solve(self, sweeps: int, **options: Any) -> None:
        """Make so many sweeps; the tolerance keeps the stopping rule at work but is not reached."""
        options = {"design": self.design, "tol": 1e-13, "max_iter": sweeps} | options
        assert rfb.solve(self.A, self.B, self.C, x0=self.x0, **options).iterations == sweeps

    def sweep_seconds(self, **options: Any) -> float:
        """The mean over a stretch of sweeps, late enough for the acceleration's history to fill."""
        stamps: list[float] = []

        def stamped(x: np.ndarray, step: float) -> np.ndarray:
            stamps.append(time.perf_counter())
            return self.A[0](x, step)

        replace(self, A=[stamped, *self.A[1:]]).solve(3 * STRETCH, **options)
        return (stamps[-1] - stamps[-1 - STRETCH]) / STRETCH

    def call_operators(self) -> None:
        for prox in self.A:
            prox(self.x0, 1.0)
        for function in (*self.B, *self.C, *self.C):
            function(self.x0)


def workload(design: rfb.Design, dimension: int) -> Workload:
    rng = np.random.default_rng(0)
    slopes = np.geomspace(1, 1e-6, dimension)
    twist, x0 = (slopes - slopes[::-1]) / 1e3, rng.normal(size=dimension)
    A = [lambda x, step, top=2.0 + i: np.minimum(x, top) for i in range(design.n)]
    return Workload(
        design, A, [lambda x: slopes * x] * design.m, [lambda x: twist * x[::-1]] * design.l, x0
    )


def products(design: rfb.Design, dimension: int) -> Callable[[], None]:
    """The BLAS products of a sweep, each over only the rows that it needs, into ready arrays."""
    reads = np.vstack([design.G, design.R, design.P.T])
    writes = np.hstack([design.H, design.P - design.Q, design.Q])
    x, z, outputs = (np.ones((k, dimension)) for k in (design.n, design.n - 1, len(reads)))
    w, moved, point = np.empty_like(x), np.empty_like(z), np.empty(dimension)
    rows = [row for row in (*np.tril(design.K, -1), *reads) if row.any()]
    spans = [slice(used[0], used[-1] + 1) for used in map(np.flatnonzero, rows)]

    def work() -> None:
        np.matmul(design.M, z, out=w)
        for row, span in zip(rows, spans, strict=True):
            np.dot(row[span], x[span], out=point)
        if len(reads):
            np.matmul(writes, outputs, out=w)
        np.matmul(design.M.T, x, out=moved)

    return work


def crfb(n: int, m: int, l: int) -> rfb.Design:
    return rfb.design_crfb(np.ones(m), np.ones(l), n)


def mixing_products(size: int) -> Callable[[], object]:
    """The two products that acceleration adds to a sweep."""
    one, other = np.ones((2, history_length(8 * size), size))
    vector = np.ones(size)
    return lambda: np.dot(one @ vector / size**2, other, out=vector)


def mean_seconds(*works: Callable[[], object]) -> float:
    start = time.perf_counter()
    for work in works * STRETCH:
        work()
    return (time.perf_counter() - start) / STRETCH


def least_of_rounds(rounds: int, *clocks: Callable[[], float]) -> np.ndarray:
    """Each clock's least reading. They take turns, so that a busy spell hits all alike."""
    return np.min([[clock() for clock in clocks] for _ in range(rounds)], axis=0)


def large_rows(dimension: int = 100_000) -> Iterator[list[str]]:
    designs = {f"CRFB {size}": crfb(*size) for size in ((3, 1, 1), (8, 7, 6), (20, 19, 18))}
    designs["ring (100, 1, 0)"] = rfb.design_network([1.0], [], nx.cycle_graph(100))
    for name, design in designs.items():
        load = workload(design, dimension)
        needed = load.call_operators, products(design, dimension)
        floor, plain, higher_floor, accelerated = least_of_rounds(
            max(2, 100 // design.n),
            partial(mean_seconds, *needed),
            partial(load.sweep_seconds, accelerate=False),
            partial(mean_seconds, *needed, mixing_products((design.n - 1) * dimension)),
            load.sweep_seconds,
        )
        yield [
            name,
            *(figure(1e3 * floor), f"{plain / floor:.2f}"),
            *(figure(1e3 * higher_floor), f"{accelerated / higher_floor:.2f}"),
        ]


def tiny_rows(dimension: int = 10) -> Iterator[list[str]]:
    for size in ((2, 1, 0), (3, 1, 1), (8, 7, 6), (20, 19, 18)):
        load = workload(crfb(*size), dimension)
        bare, *sweeps = least_of_rounds(
            30,
            partial(mean_seconds, load.call_operators),
            partial(load.sweep_seconds, accelerate=False),
            load.sweep_seconds,
        )
        costs = (f"{1e6 * (seconds - bare) / load.calls:.1f}" for seconds in sweeps)
        yield [str(size), str(load.calls), *costs]


def memory_rows() -> Iterator[list[str]]:
    for size, dimension in (((10, 9, 8), 10**5), ((10, 200, 100), 10**5), ((10, 9, 8), 10**6)):
        load = workload(crfb(*size), dimension)
        unit = 8 * size[0] * dimension
        plain, default = (
            allocated_bytes(partial(load.solve, 14, accelerate=flag)) for flag in (False, True)
        )
        megabytes = (figure(value / 1e6) for value in (unit, plain, default))
        yield [str(size), f"{dimension:,}", *megabytes, f"{plain / unit:.1f}"]


def main() -> None:
    print_table(
        "A sweep at dimension 100,000, against its bare calls and dense products",
        "design (n, m, l) | floor, ms | plain | floor with mixing, ms | accelerated",
        large_rows(),
    )
    print_table(
        "The solver's microseconds per operator call at dimension 10",
        "(n, m, l) | calls a sweep | plain | accelerated",
        tiny_rows(),
    )
    print_table(
        "Peak memory in MB",
        "(n, m, l) | dimension | n x dimension | plain | accelerated | plain, in n x dimension",
        memory_rows(),
    )
