"""Figures of observations, results and sweeps. Each function returns its figure, and needs no display."""

from .curves import errors
from .facets import recoveries
from .overview import report
from .panels import signal
from .planes import bispectra
from .rows import observations

__all__ = ["bispectra", "errors", "observations", "recoveries", "report", "signal"]
