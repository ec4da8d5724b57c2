"""Assumption 3.1 as a report. Shares no code with the optimisers whose results it checks."""

from .assumption import check_design
from .report import Report

__all__ = ["Report", "check_design"]
