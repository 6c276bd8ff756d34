"""Figures of observations, results and sweeps. Each function returns its figure, and needs no display."""

from .curves import errors
from .events import events
from .facets import recoveries
from .overview import report
from .planes import bispectra
from .rows import observations
from .signals import signal

__all__ = ["bispectra", "errors", "events", "observations", "recoveries", "report", "signal"]
