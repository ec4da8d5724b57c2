"""Design, verify and run reflected forward-backward splitting algorithms.

The public interface is the names below, `rfbdesign.operators` and `rfbdesign.design.random`.
"""

from . import operators
from .bundle import Design
from .checking import repair, verify
from .design.classic import design_dfbr, design_pdyr, design_sdyr
from .design.crfb import design_crfb
from .design.model import DesignModel
from .design.network import design_network
from .design.parallel import design_parallel
from .design.presets import design_davis_yin, design_douglas_rachford, design_malitsky_tam
from .errors import (
    ConvergenceWarning,
    FileError,
    InputError,
    InvalidDesignError,
    OperatorError,
    OptimizationError,
    RFBDesignError,
)
from .io import load, save
from .solver.mpi import solve_mpi
from .solver.serial import solve
from .solver.solution import Solution
from .verification import Report

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "Design",
    "DesignModel",
    "FileError",
    "InputError",
    "InvalidDesignError",
    "OperatorError",
    "OptimizationError",
    "RFBDesignError",
    "Report",
    "Solution",
    "design_crfb",
    "design_davis_yin",
    "design_dfbr",
    "design_douglas_rachford",
    "design_malitsky_tam",
    "design_network",
    "design_parallel",
    "design_pdyr",
    "design_sdyr",
    "load",
    "operators",
    "repair",
    "save",
    "solve",
    "solve_mpi",
    "verify",
]
