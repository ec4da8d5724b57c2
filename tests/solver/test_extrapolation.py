"""Each safeguard of Anderson's steps, on a state of one number whose residuals the test sets."""

from types import SimpleNamespace

import numpy as np
import pytest

from rfbdesign.solver.adaptation.accelerators import AndersonAccelerator
from rfbdesign.solver.team import Team


class Line:
    """Stands in for a sweep whose Laplacian is all of K: an unmixed step is half the residual."""

    primal, team, method = 1, Team(), SimpleNamespace(share=1.0, caution=0.0)
    problem = SimpleNamespace(composed={}, has_composed=False, has_forward=False)

    def __init__(self):
        self.state, self.residual = np.zeros((2, 1))
        self.g, self.accelerator = self.residual, AndersonAccelerator(self)

    def inner(self, vector, move, stretch):
        return float(vector @ move)

    def step(self, residual):
        self.residual[:] = residual
        self.accelerator.advance(gamma=0.25)
        return self.state.item()


def test_a_linear_residual_is_extrapolated_to_its_zero():
    line = Line()
    assert [line.step(4), line.step(3)] == pytest.approx([2, 8])


def test_a_mix_that_goes_against_the_residual_gives_way_and_the_history_starts_anew():
    line = Line()
    assert [line.step(4), line.step(6), line.step(3)] == pytest.approx([2, 5, 8])


def test_a_mix_with_little_headway_is_carried_on_to_half_the_residual():
    line = Line()  # the secant's zero is at 1, a quarter of the residual from 2
    assert [line.step(4), line.step(-4)] == pytest.approx([2, 0])


def test_a_rejected_mix_gives_way_to_the_plain_step_and_takes_the_history_along():
    line = Line()
    line.step(4), line.step(3)
    line.accelerator.reject()
    assert [line.state.item(), line.step(2)] == pytest.approx([2.75, 3.75])


def test_a_rejected_step_that_mixed_nothing_leaves_the_history():
    line = Line()
    line.step(4)
    line.accelerator.reject()
    assert [line.state.item(), line.step(3)] == pytest.approx([1, 4])
