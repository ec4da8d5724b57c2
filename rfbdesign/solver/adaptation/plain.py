"""The plain step, and the interface of everything that stands in for it."""

from ..parameters import PARAMS
from ..sweeps.base import Sweep
from .epoch import Epoch, Reason


class Accelerator:
    """state += gamma * residual. An accelerator overrides what it does otherwise."""

    least_ratio = 0.2  # of the Laplacian to the rest of K, below which the state moves too slowly
    boldness = 1.0  # the factor by which an operator may exceed its Lipschitz estimate
    residual_lead = PARAMS.residual_lead
    may_jump = True  # whether a steady residual means that the state is on a straight line
    on_trial = False  # whether the state must give way to `retreat` if its sweep is poor

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep

    def advance(self, residual: float, gamma: float) -> float:
        """Move the state, whose residual has this norm and is used up.

        Returns a bound on how far it moved.
        """
        self._sweep.residual *= gamma
        self._sweep.state += self._sweep.residual
        return gamma * residual

    def retreat(self) -> None:
        """Put the plain step's state in place of the one on trial."""
        raise NotImplementedError

    def reject(self) -> None:
        """Retreat for good, from a trial that has failed."""
        raise NotImplementedError

    def restart(self) -> None:
        """Forget the past states, because the next one does not follow from them."""

    def reason(self, epoch: Epoch, sweeps: int) -> Reason | None:
        """Why the epoch should end after so many sweeps of the run, if it should."""
        length = PARAMS.shortest_epoch + int(PARAMS.epoch_share * (sweeps - epoch.age))
        return Reason.ARTIFICIAL if epoch.age >= length else None

    def rescale(self, epoch: Epoch, weight: float) -> float:
        """End an epoch with this primal weight. Returns the factor on K."""
        weight *= PARAMS.primal_lead
        if epoch.goes_well or 1 / PARAMS.dead_band <= weight <= PARAMS.dead_band:
            return 1.0
        return float(weight**PARAMS.smoothing)
