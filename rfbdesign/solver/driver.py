"""The loop around the sweep, for one process or many: sweep, test for termination, move."""

from .problem.calls import NonFinite
from .run import Run
from .solution import Ending

_STOPPED = Ending("stopped", "The callback stopped the run. Pass this solution as x0 to go on.")


def iterate(run: Run) -> Ending:
    """Sweep until there is a verdict, or the sweeps or the time run out."""
    sweep, watch = run.sweep, run.watch
    termination, controller = run.termination, run.controller
    while True:
        watch.prepare()
        sweep.problem.forward.domains.moved = 0.0
        try:
            stats, culprit = sweep.run(), ""
        except NonFinite as error:
            stats, culprit = None, str(error)
        pairs = watch.secant_pairs()
        if ending := termination.declarations.contradiction(pairs) if pairs else None:
            return ending

        controller.learn(stats, pairs)
        if stats and controller.keeps(stats):
            ending = termination.verdict(stats, run.u, len(run.rows) + 1)
        elif controller.back_off(run.u, culprit):
            stats = None
        else:
            return termination.lost(culprit)
        run.record(stats, ending)

        if run.calls_back() or ending:
            return ending or _STOPPED
        ending = run.limit_reached()
        # Also at a limit, so that a later run goes on with the next sweep.
        if stats and (ending is None or ending.status in ("max_iter", "time_limit")):
            run.best.offer(stats, len(run.rows), is_last=ending is not None)
            controller.move(stats, run.u, run.gamma())
        if ending:
            return ending
        run.save_if_due()
