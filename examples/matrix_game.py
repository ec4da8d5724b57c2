"""A zero-sum game: min over u, max over v, each a probability vector, of <T u, v>.

python -m examples.matrix_game
"""

import numpy as np

import rfbdesign as rfb
from rfbdesign import operators


def equilibrium(payoff: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The strategies u over the columns, which pays, and v over the rows."""
    blocks = operators.Blocks(payoff.shape[1], payoff.shape[0])
    A, B, C = operators.saddle_point(
        blocks, [payoff], prox_u=[operators.Simplex()], prox_v=[operators.Simplex()]
    )
    u, v = blocks.split(rfb.solve(A, B, C, x0=blocks.zeros(), tol=1e-8).x)
    return u, v


def main() -> None:
    # Rock, paper, scissors, in which a win by rock counts double.
    payoff = np.array([[0, -1, 2], [1, 0, -1], [-2, 1, 0]])
    u, v = equilibrium(payoff)
    print("strategies", u.round(6), v.round(6))
    print(f"gain from the best replies {(payoff @ u).max() - (v @ payoff).min():.1e}")


if __name__ == "__main__":
    main()
