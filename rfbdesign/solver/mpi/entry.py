"""`solve_mpi`: from each rank's terms to one run across a communicator."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ...bundle import Design
from ...errors import InputError, RFBDesignError
from ...operators.space import Space
from ..launch import launch, starting_point
from ..method import DenseScheme
from ..problem.calls import Calls
from ..problem.forward import ForwardTerms
from ..problem.nodes import Node
from ..problem.placement import in_given_order
from ..problem.problem import Problem
from ..settings import Relaxation, Settings
from ..solution import Iterate, Solution
from ..user_design import checked_design, for_constants
from ..warm_start import WarmStart
from .agreement import fingerprint, indexed, owners, require_same
from .plan import plan_sweep
from .ranks import Ranks
from .sweep import RankSweep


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

    def prepare() -> tuple[
        Settings, Space, WarmStart, Design, Calls, ForwardTerms, dict[int, Node]
    ]:
        options = callback, progress, checkpoint, checkpoint_every, verbose, time_limit
        settings = Settings(tol, max_iter, relaxation, accelerate, *options, bool(accelerate))
        space, start = starting_point(x0)
        given, calls = checked_design(design), Calls(space)
        held = indexed(A, "A", given.n), indexed(B, "B", given.m), indexed(C, "C", given.l)
        forward = ForwardTerms(*held[1:], given.m, given.l, space, calls)
        given = for_constants(given, forward, sigma, L)
        return settings, space, start, given, calls, forward, in_given_order(held[0], space, calls)

    with _joined(comm) as ranks:
        settings, space, start, agreed, calls, forward, nodes = ranks.together(prepare)
        require_same(ranks.allgather(lambda: fingerprint(agreed, space, start, settings)))
        operators, m = ranks.allgather(lambda: list(forward.terms)), agreed.m
        of_A = owners(ranks.allgather(lambda: list(nodes)), "A", agreed.n)
        of_B = owners([[j for j in held if j < m] for held in operators], "B", m)
        of_C = owners([[j - m for j in held if j >= m] for held in operators], "C", agreed.l)
        problem = Problem(space, calls, nodes, forward, (agreed.sigma, agreed.L), ranks, agreed.n)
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
