"""rfbdesign, untuned, against tuned splitting methods and a conic solver."""

from __future__ import annotations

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


def race(name: str, make: Callable[[], Problem]) -> Iterator[list[str]]:
    problem = make()
    families = list(peers(problem))
    first_seconds = 0.0
    for by_prox in sorted({family.by_prox for family in families}):
        own = Family("**rfbdesign**", by_prox, [partial(ours, by_prox)])
        calls = seconds = 0.0
        for family in [own, *(family for family in families if family.by_prox == by_prox)]:
            default, best = tune(family, problem)
            lead = [name, "prox" if by_prox else "gradient", family.name]
            if best is None:
                yield [*lead, *["-"] * 7]
                continue
            work = partial(best.run, problem, best.iterations, None)
            taken = best_seconds(work)
            calls, seconds = calls or best.calls, seconds or taken
            first_seconds = first_seconds or taken
            yield [
                *lead,
                f"{default.calls:,}" if default else "-",
                *(f"{best.calls:,}", figure(best.calls / calls)),
                *(figure(1e3 * taken), figure(taken / seconds)),
                *(figure(allocated_bytes(work) / 1e6), f"{best.error:.0e}"),
            ]
    if problem.conic:
        taken, error, peak = in_own_process(_conic_row, make)
        solver = "dsp-cvxpy" if problem.C else "CVXPY"
        times = figure(1e3 * taken), figure(taken / first_seconds)
        yield [name, "conic", solver, "", "", "", *times, f"({peak / 1e6:.0f})", f"{error:.0e}"]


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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # runs are cut short, and long steps overflow
        print_table(
            "To the same accuracy. Ratios are to rfbdesign with the same calls; - is a miss.",
            "problem | smooth terms by | method | calls, default | calls, best | ratio | ms | ratio"
            " | MB | error",
            (row for name, make in entries(orlib).items() for row in race(name, make)),
        )
