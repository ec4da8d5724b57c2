"""Random games, balls, non-smooth losses behind a matrix, and gradients with a domain."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyproximal
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from rfbdesign import operators as op

from .cases import Arguments, Array, Case, Family, Units, relative_distance, start
from .programmes import bare


def _unique(arguments: Callable[[], Arguments], answer: Array, lengths: Array | float) -> Case:
    return Case(
        arguments, lambda x: relative_distance(x / lengths, answer), answer=lengths * answer
    )


def _monotone(form: str, matrix: Array, offset: Array) -> Arguments:
    if form == "ready":
        return {"C": [op.Affine(matrix, offset)]}
    constant = {"L": np.linalg.norm(matrix, 2)} if form == "constant" else {}
    return {"C": [lambda x: matrix @ x + offset], **constant}


def matrix_game(form: str, rng: Generator, units: Units) -> Case:
    """The error is the duality gap. Half of the games have a payoff with a large common part."""
    rows, columns = rng.integers(2, 13, 2)
    payoff, total = rng.normal(size=(rows, columns)), units.factor(rng)
    posed = units.factor(rng) * (payoff + rng.integers(2) * 10 ** rng.uniform(0, 2))
    skew = np.block([[np.zeros((columns, columns)), posed.T], [-posed, np.zeros((rows, rows))]])
    simplex, x0 = op.Simplex(total), total * start(rng, rows + columns)

    def project(x: Array, step: float) -> Array:
        return np.concatenate([simplex.prox(part, step) for part in np.split(x, [columns])])

    def error(x: Array) -> float:
        nearest = project(x, 1.0) / total
        gap = (payoff @ nearest[:columns]).max() - (nearest[columns:] @ payoff).min()
        return gap + relative_distance(x / total, nearest)

    return Case(lambda: {"A": [project], "x0": x0} | _monotone(form, skew, 0 * x0), error)


def complementarity(form: str, rng: Generator, units: Units) -> Case:
    """A linear complementarity problem whose matrix is mostly skew, but definite."""
    size = rng.integers(3, 13)
    square = rng.normal(size=(size, size)) / size**0.5
    matrix = square - square.T + 10 ** rng.uniform(-2, 0) * np.eye(size)
    free, values = rng.random(size) < 0.6, rng.uniform(0.2, 2, size)
    answer, lengths, cost = values * free, units.lengths(rng, size), units.factor(rng)
    offset = cost * (values * ~free - matrix @ answer) / lengths
    field = _monotone(form, cost * matrix / np.outer(lengths, lengths), offset)
    x0 = lengths * start(rng, size)
    return _unique(lambda: {"A": [op.Box(0)], "x0": x0} | field, answer, lengths)


def balls(form: str, rng: Generator, units: Units) -> Case:
    """Two balls that overlap, all but touch, or lie apart; their radii differ up to 1,000-fold."""
    size, length = rng.integers(2, 9), units.factor(rng)
    axis, point = np.linalg.qr(rng.normal(size=(size, 1)))[0].ravel(), rng.normal(size=size)
    powers = {"overlapping": (-2, 0), "touching": (-12, -4), "apart": (-2, 1)}[form]
    gap = (1 if form == "apart" else -1) * 10 ** rng.uniform(*powers)
    radii = np.array([1, 10 ** rng.uniform(0, 3)])
    centres = np.array([point - axis, point + (radii[1] + gap) * axis])
    A = [op.Ball(length * c, length * radius) for c, radius in zip(centres, radii, strict=True)]
    arguments = {"A": A, "x0": length * start(rng, size)}
    if form == "apart":
        return Case(arguments.copy, truth="infeasible")

    def error(x: Array) -> float:
        return max(0, *np.linalg.norm(x / length - centres, axis=1) - radii)

    return Case(arguments.copy, error, answer=length * (point + gap / 2 * axis))


def median(form: str, rng: Generator, units: Units) -> Case:
    """A weighted geometric median, with one point up to a million times as far as the rest."""
    size, length, cost = rng.integers(2, 7), units.factor(rng), units.factor(rng)
    pulls, answer = rng.normal(size=(size + 4, size)), rng.integers(2) * rng.normal(size=size)
    pulls -= pulls.mean(axis=0)
    distances = np.r_[10 ** rng.uniform(0, 6), rng.uniform(0.3, 2, size + 3)]
    A = [
        op.Distance(length * (answer + distance * pull), cost * np.linalg.norm(pull))
        for distance, pull in zip(distances, pulls, strict=True)
    ]
    terms, x0 = A if form == "ready" else list(map(bare, A)), length * start(rng, size)
    return _unique(lambda: {"A": terms, "x0": x0}, answer, length)


def absolute_loss(order: int, form: str, rng: Generator, units: Units) -> Case:
    """|u - y|^2 / 2 + |Xu - b|_1, where X takes differences of some order, or is dense for 0."""
    size = rng.integers(8, 41)
    if order:
        X = np.diff(np.eye(size), order, axis=0)
    else:
        X = rng.normal(size=(2 * size, size)) / size**0.5
    kinked, signs = rng.random(len(X)) < (0.8 if order else 0.3), rng.choice([-1, 1], len(X))
    answer, image = rng.normal(size=size), signs * ~kinked * rng.uniform(0.2, 1, len(X))
    y = answer + np.where(kinked, rng.uniform(-0.9, 0.9, len(X)), signs) @ X
    lengths, rows, cost = units.lengths(rng, size), units.lengths(rng, len(X)), units.factor(rng)
    matrix, offset = rows[:, None] * X / lengths, rows * (image - X @ answer)
    norm, x0 = pyproximal.L1(cost / rows), lengths * start(rng, size)

    def arguments() -> Arguments:
        given = {"sparse": sparse.csr_array, "matrix-free": aslinearoperator}.get(form, np.array)
        term = op.Composed(bare(norm) if form == "bare-prox" else norm, given(matrix), offset)
        return {"A": [term], "B": [op.LeastSquares(np.diag(1 / lengths), y, cost)], "x0": x0}

    return _unique(arguments, answer, lengths)


def entropy(form: str, rng: Generator, units: Units) -> Case:
    """Entropy plus a quadratic. The gradient is infinite on the boundary, and NaN beyond it."""
    size = rng.integers(3, 16)
    answer = 10 ** rng.uniform(-rng.choice([1, 4]), 0, size)
    answer /= answer.sum()
    root = rng.normal(size=(size // 2, size))
    lengths = units.at_most(spread=0 if form == "simplex" else 12).lengths(rng, size)
    cost, level = units.factor(rng), rng.normal() * (form != "box")

    def gradient(x: Array) -> Array:
        u = x / lengths
        return cost * (np.log(u / answer) + root @ (u - answer) @ root + level) / lengths

    A = {
        "box": [op.Box(0)],
        "simplex": [op.Simplex(lengths[0])],
        "two-sets": [op.Box(0), op.Hyperplane(1 / lengths, 1)],
    }[form]
    return _unique(lambda: {"A": A, "B": [gradient], "x0": lengths / size}, answer, lengths)


def kullback_leibler(form: str, rng: Generator, units: Units) -> Case:
    """Counts y from non-negative sources: the sum of Xu - y log(Xu), which has a pole at zero."""
    size = rng.integers(3, 13)
    X = rng.exponential(size=(6 * size, size)) ** 2 / size
    free = np.r_[True, rng.random(size - 1) < 0.6]
    answer, r = free * rng.uniform(0.2, 2, size), rng.normal(size=len(X))
    r += np.linalg.lstsq(X.T, -1.0 * ~free - r @ X)[0]
    y = X @ answer * (1 + 0.5 * r / abs(r).max())
    lengths, cost = units.lengths(rng, size), units.factor(rng)
    posed, x0 = X / lengths, lengths * 10 ** rng.uniform(-2, 2)
    A = [op.Box(0) if form == "ready" else bare(op.Box(0))]
    B = [lambda x: cost * (1 - y / (posed @ x)) @ posed]
    return _unique(lambda: {"A": A, "B": B, "x0": x0}, answer, lengths)


def idle_entries(form: str, rng: Generator, units: Units) -> Case:
    """Most entries of the solution are 0, and no term acts on them there."""
    size, length, cost = rng.integers(8, 30), units.factor(rng), units.factor(rng)
    answer = np.pad(rng.uniform(0.5, 2, 3), (0, size - 3))
    radius, x0 = length * np.linalg.norm(answer), length * start(rng, size)
    target, weight = 3 * length * answer, cost / length**2
    A: list[Any] = [op.Ball(radius=radius)]
    B: list[Any] = [lambda x: weight * (x - target)]
    if form == "prox":
        A, B = [*A, lambda x, step: (x + step * weight * target) / (1 + step * weight)], []
    elif form == "curvature":
        X = rng.normal(size=(3 * size, size)) * np.geomspace(1, 30, size) * weight**0.5
        A, B = [op.Ball(radius=50 * radius)], [op.LeastSquares(X, length * X @ answer)]
    return _unique(lambda: {"A": A, "B": B, "x0": x0}, answer, length)


_FIELDS = ("ready", "constant", "no-constant")
_MATRICES = ("sparse", "matrix-free", "bare-prox")
FAMILIES = {
    "matrix-game": Family(matrix_game, _FIELDS),
    "complementarity": Family(complementarity, _FIELDS),
    "balls": Family(balls, ("overlapping", "touching", "apart")),
    "median": Family(median, ("ready", "bare-prox")),
    "absolute-loss": Family(partial(absolute_loss, 0), ("dense", *_MATRICES[1:])),
    "total-variation": Family(partial(absolute_loss, 1), _MATRICES),
    "trend-filter": Family(partial(absolute_loss, 2), _MATRICES),
    "entropy": Family(entropy, ("box", "simplex", "two-sets")),
    "kullback-leibler": Family(kullback_leibler, ("ready", "bare-prox")),
    "idle-entries": Family(idle_entries, ("gradient", "prox", "curvature")),
}
