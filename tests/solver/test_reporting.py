"""A run shows its work, keeps to a time limit, and returns its best point if it ends undecided."""

import itertools
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from optima import assert_solved
from problems import planted, random_design

import rfbdesign as rfb
from rfbdesign.operators import Box, Composed
from rfbdesign.solver import settings

pytestmark = pytest.mark.filterwarnings("ignore:Stopped at")
RNG = np.random.default_rng(0)
ROWS, BOUNDS, COSTS = RNG.normal(size=(24, 12)), RNG.random(24), RNG.normal(size=12)
PROGRAMME = {"A": [Box(-5, 5), Composed(Box(upper=BOUNDS), ROWS)], "B": [lambda x: COSTS]}


@pytest.fixture
def clock(monkeypatch):
    """A second passes in each sweep."""
    ticks = itertools.count(1)
    monkeypatch.setattr(settings.Settings, "seconds", property(lambda _: next(ticks)))


def test_the_log_has_the_problem_the_residuals_each_change_and_the_ending(capsys):
    problem = planted(5, 3, 2)
    design = rfb.design_crfb(problem.sigma, problem.L, 5, scale=1e4)
    quiet = problem.solve(design=design)
    assert capsys.readouterr() == ("", "")
    solution, log = problem.solve(design=design, verbose=True), capsys.readouterr().out
    assert np.array_equal(solution.x, quiet.x) and log.isascii()
    assert "5 variables (float64), 5 terms in A, 3 in B, 2 in C" in log
    table = np.array(re.findall(r"^ +(\d+) +(\d\S+) +(\S+) +\S+ +\S+s$", log, re.M), float)
    sweeps, history = table[:, 0].astype(int), solution.history
    assert sweeps[:5].tolist() == [1, 2, 5, 10, 20] and sweeps[-1] == solution.iterations
    assert_allclose(table[:, 1], history.spread[sweeps - 1], rtol=0.01)
    assert_allclose(table[:, 2], history.imbalance[sweeps - 1], rtol=0.01)
    changes = {int(k) for k in re.findall(r"^ +(\d+)  Anderson .*: \w+", log, re.M)}
    assert changes and changes >= set(np.flatnonzero(np.diff(history.scale)) + 1)
    assert f"converged, after {solution.iterations} sweeps" in log and solution.message in log


def test_the_log_has_one_line_for_a_series_of_jumps(capsys):
    B = [lambda x: np.tanh(x - 1e4)]
    solution = rfb.solve([Box(0)], B, sigma=1, x0=np.zeros(3), verbose=True)
    changes = re.findall(r"\w+ steps of size .*", capsys.readouterr().out)
    assert_solved(solution, np.full(3, 1e4))
    assert any("jumped" in change for change in changes)
    assert all(one != other for one, other in itertools.pairwise(changes))


def test_the_log_of_a_run_in_which_no_sweep_counts(capsys):
    with pytest.warns(rfb.ConvergenceWarning):
        rfb.solve([lambda x, step: x * np.nan], x0=[1.0], verbose=True)
    assert "nonfinite, after 0 sweeps" in capsys.readouterr().out


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_run_that_is_out_of_time_says_so_and_goes_on(clock, tmp_path, accelerate):
    problem, path = planted(4, 2, 2), tmp_path / "run.npz"
    options = {"design": random_design(problem), "accelerate": accelerate}
    with pytest.warns(rfb.ConvergenceWarning, match="time_limit = 7 s"):
        cut = problem.solve(time_limit=7, checkpoint=path, **options)
    assert (cut.status, cut.iterations, len(cut.duals)) == ("time_limit", 7, 4)
    resumed, warm = problem.solve(checkpoint=path, **options), problem.solve(x0=cut, **options)
    assert_solved(resumed, problem.solution)
    assert resumed.iterations == warm.iterations + 7
    assert accelerate or resumed.iterations == problem.solve(**options).iterations


def test_a_real_clock_ends_a_run_after_its_first_sweep():
    assert planted(4, 2, 2).solve(time_limit=1e-9).iterations == 1
    assert planted(4, 2, 2).solve(time_limit=np.inf).converged


@pytest.mark.parametrize(
    "name, value", [*(("time_limit", v) for v in (0, -1, np.nan, "1", True)), ("verbose", "yes")]
)
def test_bad_options_are_named(name, value):
    with pytest.raises(rfb.InputError, match=name):
        planted(2, 0, 0).solve(**{name: value})


@pytest.mark.parametrize("limit", ["max_iter", "time_limit"])
def test_an_undecided_run_returns_its_best_point_with_that_points_duals(clock, limit):
    def solve(**options):
        return rfb.solve(**PROGRAMME, x0=np.zeros(12), **options)

    history = solve(callback=lambda state: state.iteration == 60).history
    errors = np.maximum(history.spread, history.imbalance)
    end = 16 + np.argmax((errors / np.minimum.accumulate(errors))[15:])
    solution = solve(**{limit: end})
    number = int(re.search(r"best point, that of sweep (\d+)", solution.message)[1])
    assert solution.status == limit and errors[number - 1] < errors[end - 1] / 1.5
    assert errors[number - 1] <= 1.3 * errors[:end].min()
    then = solve(callback=lambda state: state.iteration == number)
    assert np.array_equal(solution.x, then.x)
    assert all(map(np.array_equal, solution.duals, then.duals))


def test_a_run_goes_on_from_its_last_state_whatever_point_it_returned(tmp_path):
    for end in range(10, 60):
        path = tmp_path / f"{end}.npz"
        cut = rfb.solve(**PROGRAMME, x0=np.zeros(12), max_iter=end, checkpoint=path)
        if "best point" in cut.message:
            break
    assert "best point" in cut.message
    warm = rfb.solve(**PROGRAMME, x0=cut, max_iter=1)
    resumed = rfb.solve(**PROGRAMME, x0=np.zeros(12), max_iter=end + 1, checkpoint=path)
    assert_allclose(warm.history.step[-1], resumed.history.step[-1])
