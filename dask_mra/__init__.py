"""Recover a signal from many noisy copies, each randomly shifted and stretched."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .base.version import __version__

if TYPE_CHECKING:
    from . import paper, plot
    from .api.align import align
    from .api.asymptotic_sums import asymptotic_sums
    from .api.detect import detect
    from .api.refine import refine
    from .api.relative_error import relative_error
    from .api.samples_needed import samples_needed
    from .api.save import save
    from .base.errors import InputError, ResultWarning
    from .images.sources.recorded import Images
    from .images.sources.simulated import SimulatedImages
    from .pipeline import accumulate, recover, total
    from .recovery.estimator import Estimator
    from .sources.recorded.observations import Observations
    from .sources.simulated.generated import Generated
    from .sources.simulated.simulation import Simulation
    from .sweeps import sweep
    from .traces.sources.recording import Recording
    from .traces.sources.simulated import SimulatedRecording

__all__ = [
    "Estimator",
    "Generated",
    "Images",
    "InputError",
    "Observations",
    "Recording",
    "ResultWarning",
    "SimulatedImages",
    "SimulatedRecording",
    "Simulation",
    "__version__",
    "accumulate",
    "align",
    "asymptotic_sums",
    "detect",
    "paper",
    "plot",
    "recover",
    "refine",
    "relative_error",
    "samples_needed",
    "save",
    "sweep",
    "total",
]

# Imported on first use, so that `dask-mra --help` does not wait for Dask and numba.
_HOMES = {
    "Estimator": "recovery.estimator",
    "Generated": "sources.simulated.generated",
    "Images": "images.sources.recorded",
    "InputError": "base.errors",
    "Observations": "sources.recorded.observations",
    "Recording": "traces.sources.recording",
    "ResultWarning": "base.errors",
    "SimulatedImages": "images.sources.simulated",
    "SimulatedRecording": "traces.sources.simulated",
    "Simulation": "sources.simulated.simulation",
    "accumulate": "pipeline",
    "align": "api.align",
    "asymptotic_sums": "api.asymptotic_sums",
    "detect": "api.detect",
    "recover": "pipeline",
    "refine": "api.refine",
    "relative_error": "api.relative_error",
    "samples_needed": "api.samples_needed",
    "save": "api.save",
    "sweep": "sweeps",
    "total": "pipeline",
}


def __getattr__(name: str) -> Any:
    if name in ("paper", "plot"):
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
