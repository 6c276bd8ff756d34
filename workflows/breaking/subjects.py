"""What the runs sum. Each comes in a version for each seed, so that rivals can differ."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import dask_mra as mra
from dask_mra.sources.recording import Recording

SETTINGS = {"signal": "twin", "points": 64, "spacing": 0.125, "sigma": 0.2}
CHUNKS = 40  # whole ones, before a ragged last
PULSE_POINTS = 32


@dataclass(frozen=True)
class Subject:
    """Simulated, or if it has a way to `open` one, read from a file of simulated rows."""

    name: str
    chunk: int
    open: Callable[[Any], Any] | None = None

    @property
    def samples(self) -> int:
        return CHUNKS * self.chunk + 77

    def source(self, seed: int = 0, samples: int | None = None) -> Any:
        if self.open:
            return self.open(self.file(seed))
        return mra.Simulation(samples=samples or self.samples, seed=seed, **SETTINGS)

    def small(self) -> Any:
        simulation = mra.Simulation(samples=1000, **SETTINGS)
        return self.open(self._values(simulation)) if self.open else simulation

    def command(self, store: Path, seed: int) -> list[object]:
        """The module and the arguments of a run."""
        if self.open:
            return ["breaking.summing", self.name, self.file(seed), store]
        options = {"samples": self.samples, "seed": seed, "chunk-size": self.chunk, "method": "aps"}
        options |= SETTINGS | {"out": store.parent}
        return ["dask_mra.cli", "simulate", *(f"--{name}={value}" for name, value in options.items())]

    def file(self, seed: int) -> Path:
        if not (path := Path(_folder().name, f"{self.name}-{seed}.npy")).exists():
            np.save(path, self._values(mra.Simulation(samples=self.samples, seed=seed, **SETTINGS)))
        return path

    def _values(self, simulation: mra.Simulation) -> np.ndarray:
        return simulation.rows().ravel() if self.name == "recording" else simulation.rows()


SUBJECTS = {
    subject.name: subject
    for subject in (
        Subject("simulation", 4096),
        Subject("recording", 1024, lambda data: Recording(data, pulse_length=PULSE_POINTS)),
        Subject("rows", 2048, mra.Observations),
    )
}


@cache
def reference(subject: Subject, seed: int, samples: int | None = None) -> xr.Dataset:
    """The sums of an undisturbed run."""
    return mra.accumulate(subject.source(seed, samples), chunk_size=subject.chunk)


@cache
def _folder() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory()
