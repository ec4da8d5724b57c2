"""A market equilibrium as a variational inequality over an intersection of sets.

Firm i sells x[i] at the price intercept[i] - (slopes @ x)[i] and pays cost[i] a unit. The slopes
are not symmetric, so the equilibrium minimises no potential. Each firm has a capacity, and all
share a cap on emissions.

    python -m examples.variational_inequality
"""

import numpy as np

import rfbdesign as rfb
from rfbdesign import operators

SLOPES = np.array(
    [[1.0, 0.6, 0.2, 0.1], [0.1, 1.2, 0.7, 0.2], [0.3, 0.0, 0.8, 0.5], [0.5, 0.2, 0.1, 1.0]]
)
MARGIN = np.array([20.0, 18.0, 15.0, 9.0])  # intercept less cost
CAPACITY = np.array([5.0, 8.0, 8.0, 8.0])
EMISSIONS, CAP = np.array([1.0, 2.0, 1.5, 3.0]), 16.0
# Minus each firm's marginal profit is RESPONSE @ x - MARGIN.
RESPONSE = SLOPES + np.diag(np.diag(SLOPES))


def main() -> np.ndarray:
    A, B, C = operators.variational_inequality(
        [operators.Affine(RESPONSE, -MARGIN)],
        [operators.Box(0, CAPACITY), operators.Halfspace(EMISSIONS, CAP)],
    )
    solution = rfb.solve(A, B, C, x0=np.zeros(4), tol=1e-8)
    print(f"{solution.status} after {solution.iterations} sweeps")
    print("sales", solution.x.round(4) + 0.0, f"emissions {EMISSIONS @ solution.x:.4f}")
    return solution.x


if __name__ == "__main__":
    main()
