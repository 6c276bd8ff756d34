"""Recover a signal from many noisy copies, each randomly shifted and stretched."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .base.version import __version__

if TYPE_CHECKING:
    from . import paper, plot
    from .api.accumulate import accumulate
    from .api.align import align
    from .api.detect import detect
    from .api.estimator import Estimator
    from .api.recover import recover
    from .api.refine import refine
    from .api.samples_needed import samples_needed
    from .api.save import save
    from .api.total import total
    from .base.errors import InputError, ResultWarning
    from .model.scores import relative_error
    from .sources.generated import Generated
    from .sources.images import Images
    from .sources.observations import Observations
    from .sources.recording import Recording
    from .sources.simulated_images import SimulatedImages
    from .sources.simulated_recording import SimulatedRecording
    from .sources.simulation import Simulation
    from .sweeps import sweep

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
    "Estimator": "api.estimator",
    "Generated": "sources.generated",
    "Images": "sources.images",
    "InputError": "base.errors",
    "Observations": "sources.observations",
    "Recording": "sources.recording",
    "ResultWarning": "base.errors",
    "SimulatedImages": "sources.simulated_images",
    "SimulatedRecording": "sources.simulated_recording",
    "Simulation": "sources.simulation",
    "accumulate": "api.accumulate",
    "align": "api.align",
    "detect": "api.detect",
    "recover": "api.recover",
    "refine": "api.refine",
    "relative_error": "model.scores",
    "samples_needed": "api.samples_needed",
    "save": "api.save",
    "sweep": "sweeps",
    "total": "api.total",
}


def __getattr__(name: str) -> Any:
    if name in ("paper", "plot"):
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
