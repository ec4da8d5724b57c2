"""rfbdesign, untuned, against tuned splitting methods and a conic solver."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from examples.paper.game import SETTINGS

from . import problems
from .measure import allocated_bytes, best_seconds, figure, in_own_process, peak_bytes, print_table
from .problems import Problem
from .racers import Family, Run, ours, peers

MOST_ITERATIONS = 5000


@dataclass(frozen=True)
class Finish:
    run: Run
    iterations: int
    calls: int
    error: float


class _Over(Exception):
    pass


def to_target(run: Run, problem: Problem, most: int) -> Finish | None:
    """Count the iterations and the calls until the error is first below the target."""
    calls, errors = [0], []

    def counted(function: Callable[..., Any], weight: int = 1) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            calls[0] += weight
            return function(*arguments)

        return call

    def watch(x: np.ndarray) -> None:
        errors.append(problem.error(x) if np.abs(x).max() < 1e12 else np.inf)
        if not problem.target <= errors[-1] < np.inf:
            raise _Over

    terms = {k: list(map(counted, getattr(problem, k))) for k in ("A", "B", "C", "proxes_of_B")}
    value = problem.smooth_value and counted(problem.smooth_value, len(problem.B))
    try:
        run(replace(problem, smooth_value=value, **terms), most, watch)
    except _Over:
        if errors[-1] < problem.target:
            # A problem's own primal-dual form also touches each term once an iteration.
            count = calls[0] or len(errors) * (len(problem.A) + len(problem.B))
            return Finish(run, len(errors), count, errors[-1])
    return None


def finishes(family: Family, problem: Problem) -> list[Finish]:
    """Those of the settings that reach the target without falling far behind the best."""
    found: list[Finish] = []
    for run in family.settings:
        most = min([MOST_ITERATIONS, *(finish.iterations * 2 for finish in found)])
        if finish := to_target(run, problem, most):
            found.append(finish)
    return sorted(found, key=lambda finish: finish.calls)


def tune(family: Family, problem: Problem) -> tuple[Finish | None, Finish | None]:
    """The default setting's finish and the best one."""
    rehearse = problem.rehearsal if len(family.settings) > 1 else None
    ranking = finishes(family, rehearse() if rehearse else problem)
    default = next((finish for finish in ranking if finish.run is family.settings[0]), None)
    if rehearse:  # a step past the theory may not carry over to the full size
        reruns = (to_target(finish.run, problem, 2 * finish.iterations) for finish in ranking)
        return default, next(filter(None, reruns), None)
    return default, next(iter(ranking), None)


def _conic_row(make: Callable[[], Problem]) -> tuple[float, float, int]:
    warnings.simplefilter("ignore")
    problem = make()
    assert problem.conic is not None
    return best_seconds(problem.conic), problem.error(problem.conic()), peak_bytes()


@dataclass(frozen=True)
class Result:
    """One method on one problem. `calls` is that of the best setting, and infinite for a miss."""

    kind: str  # how it uses the smooth terms
    method: str
    default_calls: float = math.inf
    calls: float = math.inf
    seconds: float = math.inf
    megabytes: float = math.inf
    error: float = math.inf


def race(make: Callable[[], Problem]) -> Iterator[Result]:
    """For each kind of call, rfbdesign and then its peers; last the conic solver."""
    problem = make()
    families = list(peers(problem))
    for by_prox in sorted({family.by_prox for family in families}):
        own = Family("rfbdesign", by_prox, [partial(ours, by_prox)])
        for family in [own, *(family for family in families if family.by_prox == by_prox)]:
            default, best = tune(family, problem)
            names = "prox" if by_prox else "gradient", family.name
            if best is None:
                yield Result(*names)
                continue
            work = partial(best.run, problem, best.iterations, None)
            costs = best_seconds(work, 3, 200), allocated_bytes(work) / 1e6
            yield Result(
                *names, default.calls if default else math.inf, best.calls, *costs, best.error
            )
    if problem.conic:
        seconds, error, peak = in_own_process(_conic_row, make)
        solver = "dsp-cvxpy" if problem.C else "CVXPY"
        yield Result("conic", solver, seconds=seconds, megabytes=peak / 1e6, error=error)


def summary(name: str, results: list[Result]) -> Iterator[list[str]]:
    conic = next((result.seconds for result in results if result.kind == "conic"), math.inf)
    for kind in ("gradient", "prox"):
        if group := [result for result in results if result.kind == kind]:
            own, *others = group
            best = min(others, key=lambda result: result.calls)
            ratios = (
                min(result.default_calls for result in others) / own.calls,
                best.calls / own.calls,
                min(result.seconds for result in others) / own.seconds,
                conic / own.seconds,
            )
            yield [name, kind, *map(figure, (own.calls, 1e3 * own.seconds, *ratios)), best.method]


def entries(orlib: Path | None) -> dict[str, Callable[[], Problem]]:
    folders = sorted(path.parent for path in orlib.rglob("frontier.csv")) if orlib else []
    return {
        **{folder.name: partial(problems.frontier_point, folder) for folder in folders},
        "test problem": problems.paper_test_problem,
        **{f"game ({setting})": partial(problems.paper_game, setting) for setting in SETTINGS},
        "regression": problems.block_regression,
        "large regression": partial(problems.block_regression, large=True),
        "denoising": problems.total_variation,
        "deblurring": problems.deblurring,
    }


def main(orlib: Path | None = None) -> None:
    results: dict[str, list[Result]] = {}

    def rows() -> Iterator[list[str]]:
        for name, make in entries(orlib).items():
            for r in race(make):
                results.setdefault(name, []).append(r)
                figures = map(figure, (r.default_calls, r.calls, 1e3 * r.seconds, r.megabytes))
                yield [name, r.kind, r.method, *figures, f"{r.error:.0e}"]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # runs are cut short, and long steps overflow
        print_table(
            "To the same accuracy; - is a miss. A conic solver's MB are its whole process's.",
            "problem | smooth terms by | method | calls, default | calls, tuned | ms | MB | error",
            rows(),
        )
    print_table(
        "The best peer's cost over rfbdesign's: above 1, rfbdesign wins",
        "problem | smooth terms by | our calls | our ms | calls, default peers | calls, tuned peers"
        " | time, tuned peers | time, conic | fewest calls among peers",
        (row for name in results for row in summary(name, results[name])),
    )
