"""A sparse, bounded regression whose data is split over the ranks and never leaves them.

minimise  sum over shards of |X_s x - y_s|^2 / 2 + PENALTY |x|_1  subject to  |x[i]| <= BOUND

mpiexec -n 4 python -m examples.sharded_regression
"""

from collections.abc import Callable

import numpy as np

import rfbdesign as rfb
from rfbdesign import operators

SHARDS, ROWS, FEATURES, PENALTY, BOUND = 6, 200, 40, 60.0, 1.5
Prox = Callable[[np.ndarray, float], np.ndarray]


def read_shard(index: int) -> tuple[np.ndarray, np.ndarray]:
    """Stands in for reading a local file."""
    rng = np.random.default_rng(index)
    X = rng.normal(size=(ROWS, FEATURES))
    return X, X[:, :4] @ [2.0, -1.0, 0.5, 1.0] + rng.normal(0, 0.5, ROWS)


def misfit_prox(X: np.ndarray, y: np.ndarray) -> Prox:
    values, vectors = np.linalg.eigh(X.T @ X)
    moment = X.T @ y
    return lambda x, step: vectors @ (vectors.T @ (x + step * moment) / (1 + step * values))


def penalty_prox(x: np.ndarray, step: float) -> np.ndarray:
    return x - np.clip(x, -step * PENALTY, step * PENALTY)


def main() -> None:
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    A = {s: misfit_prox(*read_shard(s)) for s in range(comm.rank, SHARDS, comm.size)}
    design = None
    if comm.rank == 0:
        A |= {SHARDS: penalty_prox, SHARDS + 1: operators.Box(-BOUND, BOUND).prox}
        design = rfb.design_parallel([], [], SHARDS + 2, stages=2)
    solution = rfb.solve_mpi(A, x0=np.zeros(FEATURES), design=comm.bcast(design))
    if comm.rank == 0:
        print(f"{solution.status} after {solution.iterations} sweeps on {comm.size} ranks")
        print("coefficients", *(solution.x.round(4) + 0.0))


if __name__ == "__main__":
    main()
