"""Splitting methods written out step by step, with no matrices, and operators to run them on.

Each method starts from z = 0 and yields the resolvents' outputs of every iteration.
"""

import numpy as np

DIMENSION = 3


def operators(n, m, l, seed=0):
    """Proxes of distances to points, semidefinite matrices and skew ones, with their constants."""
    rng = np.random.default_rng(seed)

    def prox(centre):
        def apply(x, step):
            return x - step * (x - centre) / max(np.linalg.norm(x - centre), step)

        return apply

    def affine(matrix):
        offset = rng.normal(size=DIMENSION)
        return lambda x: matrix @ x + offset

    squares = [X.T @ X for X in rng.normal(size=(m, DIMENSION, DIMENSION))]
    skews = [X - X.T for X in rng.normal(size=(l, DIMENSION, DIMENSION))]
    A = [prox(centre) for centre in rng.normal(size=(n, DIMENSION))]
    sigma = [1 / np.linalg.norm(X, 2) for X in squares]
    L = [np.linalg.norm(X, 2) for X in skews]
    return A, [affine(X) for X in squares], [affine(X) for X in skews], sigma, L


def _forward(i, x, B, C, source):
    """The forward terms of node i, whose own B and C read node source(i)."""
    total = B[i - 1](x[source(i)])
    if i <= len(C):
        total = total + C[i - 1](x[source(i)])
    if i >= 2:
        total = total + C[i - 2](x[i - 1]) - C[i - 2](x[source(i - 1)])
    return total


def _previous(i):
    return i - 1


def dfbr(A, B, C, d, gamma):
    n = len(A)
    z = np.zeros((n - 1, DIMENSION))
    while True:
        x = [A[0](z[0], d)]
        for i in range(1, n):
            own = z[i] if i < n - 1 else x[0]
            x.append(A[i](own + x[i - 1] - z[i - 1] - d * _forward(i, x, B, C, _previous), d))
        yield np.array(x)
        z = z + gamma * np.diff(x, axis=0)


def pdyr(A, B, C, d, gamma):
    n = len(A)
    z = np.zeros((n - 1, DIMENSION))
    while True:
        x = [A[0](z.mean(axis=0), d / (n - 1))]
        for i in range(1, n):
            x.append(A[i](2 * x[0] - z[i - 1] - d * _forward(i, x, B, C, lambda _: 0), d))
        yield np.array(x)
        z = z + gamma * (np.array(x[1:]) - x[0])


def sdyr(A, B, C, d, gamma, last_reflects=-1):
    """The last node reflects the node before it; the paper prints `last_reflects=0`."""
    n = len(A)
    z = np.zeros((n - 1, DIMENSION))
    while True:
        x = [A[0](z[0], d)]
        for i in range(1, n - 1):
            y = x[i - 1] + (z[i] - z[i - 1] - d * _forward(i, x, B, C, _previous)) / 2
            x.append(A[i](y, d / 2))
        y = 2 * x[last_reflects] - z[-1] - d * _forward(n - 1, x, B, C, _previous)
        x.append(A[-1](y, d))
        yield np.array(x)
        z = z + gamma * np.diff(x, axis=0)


def davis_yin(A, B, d, relaxation):
    """With no B this is Douglas-Rachford."""
    z = np.zeros(DIMENSION)
    while True:
        first = A[0](z, d)
        second = A[1](2 * first - z - d * sum(operator(first) for operator in B), d)
        yield np.array([first, second])
        z = z + relaxation * (second - first)


def malitsky_tam(A, d, gamma):
    n = len(A)
    z = np.zeros((n - 1, DIMENSION))
    while True:
        x = [A[0](z[0], d)]
        for i in range(1, n - 1):
            x.append(A[i](z[i] - z[i - 1] + x[i - 1], d))
        x.append(A[-1](x[0] + x[-1] - z[-1], d))
        yield np.array(x)
        z = z + gamma * np.diff(x, axis=0)
