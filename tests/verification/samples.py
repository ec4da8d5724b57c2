"""Valid matrices built from the paper's formulas, with no help from the package."""

from types import SimpleNamespace

import numpy as np
import reference
from hypothesis import strategies as st

NAMES = ("M", "K", "H", "G", "P", "Q", "R", "sigma", "L")


def needed(arrays):
    """MM^T + W, which K must dominate."""
    return arrays["M"] @ arrays["M"].T + reference.coupling(SimpleNamespace(**arrays))


def with_K(arrays):
    return arrays | {"K": needed(arrays)}


def random_arrays(n=5, m=3, l=2, seed=0, decades=0.5):
    """Dense weights between random cuts, and constants within `decades` powers of ten of 1."""
    rng = np.random.default_rng(seed)
    node = np.arange(n)[:, None]

    def weights(start, stop, count):
        matrix = rng.uniform(0.2, 1, (n, count)) * ((node >= start) & (node < stop))
        return matrix / matrix.sum(axis=0)

    k = np.sort(rng.integers(1, n, m))
    a = np.sort(rng.integers(1, max(n - 1, 2), l))
    b = np.maximum.accumulate(rng.integers(a + 1, n)) if l else a
    M = np.eye(n, n - 1) + rng.uniform(0, 0.5 / n, (n, n - 1))
    return with_K(
        {
            "M": M - M.mean(axis=0),
            "H": weights(k, n, m),
            "G": weights(0, k, m).T,
            "P": weights(a, b, l),
            "Q": weights(b, n, l),
            "R": weights(0, a, l).T,
            "sigma": 10 ** rng.uniform(-decades, decades, m),
            "L": 10 ** rng.uniform(-decades, decades, l),
        }
    )


@st.composite
def valid_arrays(draw, fewest=0, decades=(0.5, 3, 8)):
    """With at least `fewest` operators of each kind."""
    m, l = draw(st.integers(fewest, 7)), draw(st.integers(fewest, 7))
    n = draw(st.integers(3 if l else 2, 7))
    return random_arrays(n, m, l, draw(st.integers(0, 2**32)), draw(st.sampled_from(decades)))


def pdyr(n, d, lam):
    """The appendix's parallel Davis-Yin matrices, with all constants 1."""
    star = np.vstack([np.ones(n - 1), -np.eye(n - 1)])
    return {
        "M": lam * star,
        "K": 2 / d * star @ star.T,
        "H": np.eye(n, n - 1, -1),
        "G": np.tile(np.eye(1, n), (n - 1, 1)),
        "P": np.eye(n, n - 2, -1),
        "Q": np.eye(n, n - 2, -2),
        "R": np.tile(np.eye(1, n), (n - 2, 1)),
        "sigma": np.ones(n - 1),
        "L": np.ones(n - 2),
    }


def rescaled(arrays, factor):
    """The same method for a problem whose operators are all multiplied by `factor`."""
    powers = {"M": 0.5, "K": 1, "sigma": -1, "L": 1}
    return arrays | {name: arrays[name] * factor**power for name, power in powers.items()}


def rounded(arrays):
    return {name: array.round(4) for name, array in arrays.items()}


def without(arrays, *names):
    return {name: array for name, array in arrays.items() if name not in names}


def arrays_of(design):
    return {name: getattr(design, name) for name in NAMES}


def assert_same(design, arrays):
    """Equal to the last bit, in shape and in type."""
    for name in NAMES:
        expected = np.asarray(arrays[name], dtype=float)
        np.testing.assert_array_equal(getattr(design, name), expected, err_msg=name, strict=True)


def failed(report):
    return {condition.name for condition in report.failures}
