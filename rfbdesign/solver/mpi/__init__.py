"""The solver across MPI ranks. mpi4py is imported when a run starts."""

from .entry import solve_mpi

__all__ = ["solve_mpi"]
