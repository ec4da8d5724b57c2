"""`solve`: from a user's terms to a run in this process."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

from ..bundle import Design
from ..constants import fewest_nodes
from ..design.crfb import design_crfb
from ..design.quick import design_quick
from ..errors import InputError
from ..operators.adapters import term_list
from .driver import run
from .given import checked_design, for_constants, require_counts
from .method import Method
from .settings import Relaxation, Settings
from .solution import Solution, State
from .start import starting_point
from .sweep import SerialSweep
from .terms import Terms


def solve(
    A: Any,
    B: Any = (),
    C: Any = (),
    *,
    x0: Any,
    sigma: Any = None,
    L: Any = None,
    design: Design | str | os.PathLike[str] | None = None,
    tol: float = 1e-6,
    max_iter: int = 10_000,
    relaxation: Relaxation = None,
    accelerate: bool = True,
    callback: Callable[[State], Any] | None = None,
    progress: bool | None = None,
    form: str = "minimal",
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: int | None = None,
) -> Solution:
    """Find x with 0 in sum(A)(x) + sum(B)(x) + sum(C)(x).

    Args:
        A: Maximally monotone terms: functions prox(x, step), or objects with `.prox`.
        B: Cocoercive terms: functions f(x), matrices, LinearOperators, or objects with `.grad`.
        C: Monotone Lipschitz terms, in the same forms.
        x0: The starting point, which sets the shape and type of x, or an earlier `Solution`.
        sigma, L: The constants of B and C: one for all, or one each. Where they are None they
            come from `design`, or else from the operators.
        design: A valid design or its file. By default one is made for the constants.
        tol: The relative accuracy to stop at; 0 never stops early.
        max_iter: The most sweeps to make.
        relaxation: gamma in (0, 1): a number, a sequence whose last entry repeats, or a function
            of the step's index from 0. By default 0.9, or 0.5 if there is no B or C.
        accelerate: False, with a given design, runs the plain iteration and nothing else.
        callback: Called with a `State` after each sweep; returning True stops the run.
        progress: Whether a long run shows a bar; by default on a terminal or in a notebook.
        form: "minimal" keeps n - 1 vectors z, and "lifted" the n vectors w = Mz.
        checkpoint: A file to save progress to, and to resume from if it exists.
        checkpoint_every: Sweeps between saves; by default they are a few seconds apart.

    Warns `ConvergenceWarning` if the run ends short of `tol`, unless the callback ended it.
    """
    settings = Settings(
        tol, max_iter, relaxation, accelerate, callback, progress, checkpoint, checkpoint_every
    )
    if not isinstance(form, str) or form not in ("minimal", "lifted"):
        raise InputError(f'form must be "minimal" or "lifted", not {form!r:.60}.')
    space, start = starting_point(x0)
    lists = [term_list(terms, name) for terms, name in zip((A, B, C), "ABC", strict=True)]
    n, m, l = map(len, lists)
    if not n + m + l:
        raise InputError("A, B and C are all empty. Give at least one term.")
    # Of three nodes, the middle one has the say in where a C is evaluated the second time.
    first_node = int(design is None and n == 1 and l > 0)
    by_index = [dict(enumerate(terms)) for terms in lists]
    terms = Terms(by_index[0], by_index[1], by_index[2], m, space, first_node)
    adaptive = bool(accelerate) or design is None
    if design is None:
        constants = terms.constants(sigma, "sigma", m), terms.constants(L, "L", l)
        n = max(n, fewest_nodes(l))
        if accelerate:
            design = design_quick(*constants, n)
        else:
            design = design_crfb(*constants, n, tol=1e-2, progress=progress)
    else:
        design = checked_design(design)
        require_counts(design, n, m, l)
        design = for_constants(design, terms, sigma, L)
    return run(SerialSweep(Method(design, form == "lifted"), terms), start, settings, adaptive)
