"""Figures of observations, results and sweeps. Each function returns its figure, and needs no display."""

from .overview import report
from .panels import signal
from .planes import bispectra

__all__ = ["bispectra", "report", "signal"]
