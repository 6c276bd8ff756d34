"""What the runs sum. Each comes in a version for each seed, so that rivals can differ."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import dask_mra as mra
from dask_mra.traces.sources.recording import Recording

from . import estimator

SETTINGS = {"signal": "twin", "points": 64, "spacing": 0.125, "sigma": 0.2}
IMAGE_SETTINGS = {"signal": "spiral", "points": 16, "noise_std": 0.2}
CHUNKS = 40  # whole ones, before a ragged last
PULSE_POINTS = 32
OWN_METHOD = f"{estimator.__file__}:average"
_ROWS, _IMAGES = partial(mra.Simulation, **SETTINGS), partial(mra.SimulatedImages, **IMAGE_SETTINGS)


@dataclass(frozen=True)
class Subject:
    """What `simulate` makes, or if it has a way to `open` one, a file of that.

    With a `method` the command `simulate` runs it; otherwise it is only summed.
    """

    name: str
    chunk: int
    open: Callable[[Any], Any] | None = None
    method: str | None = None
    simulate: Callable[..., Any] = _ROWS

    @property
    def samples(self) -> int:
        return CHUNKS * self.chunk + 77

    @property
    def has_own_estimator(self) -> bool:
        """Its faults then hit the estimator, after the sums."""
        return self.method == OWN_METHOD

    def source(self, seed: int = 0, samples: int | None = None) -> Any:
        if self.open:
            return self.open(self.file(seed))
        return self.simulate(samples=samples or self.samples, seed=seed)

    def small(self) -> Any:
        simulation = self.simulate(samples=1000)
        return self.open(self._values(simulation)) if self.open else simulation

    def command(self, store: Path, seed: int) -> list[object]:
        """The module and the arguments of a run."""
        if not self.method:
            return ["breaking.summing", self.name, self.file(seed) if self.open else seed, store]
        options = {"samples": self.samples, "seed": seed, "chunk-size": self.chunk, "method": self.method}
        options |= SETTINGS | {"out": store.parent}
        return ["dask_mra.cli", "simulate", *(f"--{name}={value}" for name, value in options.items())]

    def file(self, seed: int) -> Path:
        if not (path := Path(_folder().name, f"{self.name}-{seed}.npy")).exists():
            np.save(path, self._values(self.simulate(samples=self.samples, seed=seed)))
        return path

    def _values(self, simulation: Any) -> np.ndarray:
        return simulation.rows().ravel() if self.name == "recording" else simulation.rows()


SUBJECTS = {
    subject.name: subject
    for subject in (
        Subject("simulation", 4096, method="aps"),
        Subject("recording", 1024, lambda data: Recording(data, pulse_length=PULSE_POINTS)),
        Subject("rows", 2048, mra.Observations),
        Subject("images", 512, simulate=_IMAGES),
        Subject("stack", 512, mra.Images, simulate=_IMAGES),
        Subject("estimator", 1024, method=OWN_METHOD),
    )
}


@cache
def reference(subject: Subject, seed: int, samples: int | None = None) -> xr.Dataset:
    """The sums of an undisturbed run."""
    return mra.accumulate(subject.source(seed, samples), chunk_size=subject.chunk)


@cache
def _folder() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory()
