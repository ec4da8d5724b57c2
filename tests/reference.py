"""The paper's formulas, transcribed literally and sharing no code with the package."""

import numpy as np


def coupling(d):
    B, first, second = d.H - d.G.T, d.P - d.Q, d.P - d.R.T
    L = np.diag(d.L)
    return 0.5 * B @ np.diag(1 / d.sigma) @ B.T + first @ L @ first.T + second @ L @ second.T


def iterate(d, A, B, C, dimension, gammas):
    """Algorithm 3.1 from z = 0. Yields each sweep's x and the z that it started from."""
    n = len(d.K)
    z = np.zeros((n - 1, dimension))
    for gamma in gammas:
        x = np.zeros((n, dimension))
        for i in range(n):
            y = d.M[i] @ z - d.K[i, :i] @ x[:i]
            for j, operator in enumerate(B):
                y -= d.H[i, j] * operator(d.G[j, :i] @ x[:i])
            for j, operator in enumerate(C):
                y -= (d.P - d.Q)[i, j] * operator(d.R[j, :i] @ x[:i])
                y -= d.Q[i, j] * operator(d.P[:i, j] @ x[:i])
            step = 2 / d.K[i, i]
            x[i] = A[i](step * y, step)
        yield x, z
        z = z - gamma * d.M.T @ x
