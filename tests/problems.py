"""Random problems whose solution is planted, and random valid designs for them."""

from dataclasses import dataclass

import numpy as np

import rfbdesign as rfb
from rfbdesign.design.random import random_M, random_routing, random_U


def shrink(weight):
    return lambda x, step: np.sign(x) * np.maximum(np.abs(x) - weight * step, 0)


@dataclass
class Planted:
    A: list
    B: list
    C: list
    sigma: np.ndarray
    L: np.ndarray
    solution: np.ndarray
    values: np.ndarray  # of the A terms at the solution

    def solve(self, **options):
        defaults = {"x0": np.zeros(self.solution.size)}
        if "design" not in options:
            defaults |= {"sigma": self.sigma, "L": self.L}
        return rfb.solve(self.A, self.B, self.C, **defaults | options)

    def fixed_point(self, design):
        """The z from which every node returns the solution."""
        x = self.solution
        w = np.outer((np.tril(design.K, -1) + np.diag(np.diag(design.K)) / 2).sum(axis=1), x)
        w += self.values
        for weights, operators in ((design.H, self.B), (design.P, self.C)):
            w += weights @ np.reshape([f(x) for f in operators], (-1, x.size))
        return np.linalg.lstsq(design.M, w)[0]


def planted(n, m, l, seed=0, dimension=5):
    """Boxes and l1 norms, then a quadratic whose centre makes all terms cancel at the solution."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=dimension) * (np.arange(dimension) > 0)
    A, values = [], []
    for i in range(n - 1):
        if i % 2:
            active = rng.random(dimension) < 0.4
            A.append(lambda y, step, top=x + ~active: np.minimum(y, top))
            values.append(active * rng.random(dimension))
        else:
            A.append(shrink(0.5))
            values.append(0.5 * np.sign(x))
    roots = rng.normal(size=(m + l, dimension, dimension)) * rng.uniform(0.2, 1, (m + l, 1, 1))
    matrices = [r @ r.T / 4 for r in roots[:m]] + [r - r.T + r @ r.T / 20 for r in roots[m:]]
    offsets = rng.normal(size=(m + l, dimension))
    forward = [lambda y, a=a, b=b: a @ y + b for a, b in zip(matrices, offsets, strict=True)]
    values.append(-sum(values) - sum(f(x) for f in forward) + np.zeros(dimension))
    centre = x - values[-1]
    A.append(lambda y, step: (y + step * centre) / (1 + step))
    norms = np.array([np.linalg.norm(a, 2) for a in matrices])
    return Planted(A, forward[:m], forward[m:], 1 / norms[:m], norms[m:], x, np.array(values))


def random_design(problem, seed=0):
    n, rng = len(problem.A), np.random.default_rng(seed)
    return rfb.Design.from_parts(
        problem.sigma,
        problem.L,
        M=3 * random_M(n, seed=rng),
        U=random_U(n, norm=0.3, seed=rng) if seed % 2 else None,
        **random_routing(n, len(problem.B), len(problem.C), seed=rng),
    )


def sweeps_of(run, **options):
    """Copies of each sweep's points and state, from `run(callback=..., **options)`."""
    seen = []
    run(callback=lambda state: seen.append((state.points.copy(), state.z.copy())), **options)
    return seen
