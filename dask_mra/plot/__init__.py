"""Figures of observations, results and sweeps. Each function returns its figure, and needs no display."""

from .curves import errors
from .facets import recoveries
from .pages import events, observations, report, signal
from .planes import bispectra

__all__ = ["bispectra", "errors", "events", "observations", "recoveries", "report", "signal"]
