"""`solve_mpi`: from each rank's terms to one run across a communicator."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from ...bundle import Design
from ...errors import InputError, RFBDesignError
from ...verification.entry import valid_design
from ..launch import for_constants, launch, starting_point
from ..method import DenseScheme
from ..problem.forward import ForwardTerms
from ..problem.placement import in_given_order
from ..problem.problem import Problem
from ..settings import Relaxation, Settings
from ..solution import Iterate, Solution
from .agreement import fingerprint, indexed, owners, require_same
from .ranks import Ranks
from .sweep import RankSweep, plan_sweep


def solve_mpi(
    A: Mapping[int, Any],
    B: Mapping[int, Any] | None = None,
    C: Mapping[int, Any] | None = None,
    *,
    x0: Any,
    design: Design | str | os.PathLike[str],
    comm: Any = None,
    sigma: Any = None,
    L: Any = None,
    tol: float = 1e-6,
    max_iter: int = 10_000,
    relaxation: Relaxation = None,
    accelerate: bool = True,
    callback: Callable[[Iterate], Any] | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: int | None = None,
    verbose: bool = False,
    time_limit: float | None = None,
) -> Solution:
    """As `solve`, called by every rank of `comm` (by default all) with the terms that it holds.

    A, B and C map an operator's index in the design to the operator. Each is held by exactly one
    rank. All ranks pass the same design, x0 and options, and all get the solution. An error on
    one rank is raised on all.

    A callback may be given on any of the ranks, and stops them all. Its `state.points` and
    `state.z` have a row for each of that rank's A terms, by rising index, in the lifted form.
    `solution.duals` has None for the terms that other ranks hold.
    """

    def prepare() -> Any:
        options = callback, progress, checkpoint, checkpoint_every, verbose, time_limit
        settings = Settings(tol, max_iter, relaxation, accelerate, *options, bool(accelerate))
        (calls, start), given = starting_point(x0), valid_design(design)
        held = indexed(A, "A", given.n), indexed(B, "B", given.m), indexed(C, "C", given.l)
        forward = ForwardTerms(*held[1:], given.m, given.l, calls)
        given = for_constants(given, forward, sigma, L)
        return settings, start, given, held, forward, calls, in_given_order(held[0], calls)

    with _joined(comm) as ranks:
        settings, start, agreed, held, forward, calls, nodes = ranks.together(prepare)
        require_same(ranks.allgather(lambda: fingerprint(agreed, calls.space, start, settings)))
        kinds = zip("ABC", (nodes, *held[1:]), (agreed.n, agreed.m, agreed.l), strict=True)
        of_A, of_B, of_C = (
            owners(ranks.allgather(partial(set, own)), name, count) for name, own, count in kinds
        )
        problem = Problem(calls, nodes, forward, (agreed.sigma, agreed.L), ranks, agreed.n)
        plan, scheme = plan_sweep(agreed, of_A, of_B + of_C), DenseScheme(agreed, True)
        sweep = ranks.together(lambda: RankSweep(problem, scheme, ranks, plan))
        return launch(problem, agreed.n, lambda _: sweep, agreed, start, settings)


@contextmanager
def _joined(comm: Any) -> Iterator[Ranks]:
    """The ranks, on a communicator of their own, with Ctrl-C put off until they can all stop."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise RFBDesignError(
            "solve_mpi needs mpi4py and an MPI library. Run `pip install mpi4py mpich`, or leave "
            "out mpich if the system has its own MPI."
        ) from error
    if not isinstance(comm, MPI.Intracomm | None) or comm == MPI.COMM_NULL:
        raise InputError(f"comm must be an mpi4py intracommunicator or None, not {comm!r:.60}.")
    ranks = Ranks((MPI.COMM_WORLD if comm is None else comm).Dup())
    defers = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if defers:
        signal.signal(signal.SIGINT, lambda *_: setattr(ranks, "interrupted", True))
    try:
        yield ranks
    finally:
        if defers:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        ranks.comm.Free()
