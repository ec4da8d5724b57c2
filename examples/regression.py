"""A constrained lasso on the diabetes data of Efron et al. (2004), with PyProximal's terms.

minimise  sum over blocks of |X_b x - y_b|^2 / 2 + PENALTY |x|_1
subject to  LOWER <= x <= UPPER,  |x| <= RADIUS

python -m examples.regression
"""

from typing import Any

import numpy as np
import pylops
import pyproximal
from sklearn.datasets import load_diabetes

import rfbdesign as rfb

PENALTY, LOWER, UPPER, RADIUS = 20.0, -150.0, 450.0, 720.0


def diabetes() -> tuple[np.ndarray, np.ndarray]:
    X, y = load_diabetes(return_X_y=True)
    return X, y - y.mean()


def terms(X: np.ndarray, y: np.ndarray, blocks: int = 8) -> tuple[list[Any], list[Any]]:
    A = [
        pyproximal.L1(sigma=PENALTY),
        pyproximal.Box(LOWER, UPPER),
        pyproximal.EuclideanBall(np.zeros(X.shape[1]), RADIUS),
    ]
    B = [
        pyproximal.L2(Op=pylops.MatrixMult(X[rows]), b=y[rows])
        for rows in np.array_split(np.arange(y.size), blocks)
    ]
    return A, B


def main() -> np.ndarray:
    X, y = diabetes()
    A, B = terms(X, y)
    solution = rfb.solve(A, B, x0=np.zeros(X.shape[1]))
    print(f"{solution.status} after {solution.iterations} sweeps")
    print("coefficients", solution.x.round(1) + 0.0)
    return solution.x


if __name__ == "__main__":
    main()
