"""Matplotlib, imported on first use because it is an optional dependency."""

from __future__ import annotations

from types import ModuleType

from ..errors import RFBDesignError


def pyplot() -> ModuleType:
    """Return `matplotlib.pyplot`, or say how to get it."""
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise RFBDesignError(
            "Plotting needs Matplotlib, which cannot be imported. Run `pip install matplotlib`, "
            "or install rfbdesign with its `plot` extra."
        ) from error
    return matplotlib.pyplot
