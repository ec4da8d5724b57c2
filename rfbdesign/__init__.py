"""Design, verify and run reflected forward-backward splitting algorithms."""

from importlib import import_module

__version__ = "0.1.0"

_HOMES = {
    "Design": "bundle",
    "repair": "checking",
    "verify": "checking",
    "design_dfbr": "design.classic",
    "design_pdyr": "design.classic",
    "design_sdyr": "design.classic",
    "design_crfb": "design.crfb",
    "DesignModel": "design.model",
    "design_network": "design.network",
    "design_parallel": "design.parallel",
    "design_davis_yin": "design.presets",
    "design_douglas_rachford": "design.presets",
    "design_malitsky_tam": "design.presets",
    "ConvergenceWarning": "errors",
    "FileError": "errors",
    "InputError": "errors",
    "InvalidDesignError": "errors",
    "OperatorError": "errors",
    "OptimizationError": "errors",
    "RFBDesignError": "errors",
    "load": "io",
    "save": "io",
    "solve_mpi": "solver.mpi",
    "solve": "solver.serial",
    "Solution": "solver.solution",
    "Report": "verification",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
