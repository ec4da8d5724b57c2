"""Read and write bundles."""

from .files import load, save

__all__ = ["load", "save"]
