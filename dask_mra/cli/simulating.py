"""What `simulate` draws: rows or images, each with defaults of its own."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import dask_mra as mra


@dataclass(frozen=True)
class Defaults:
    signal: str
    samples: int
    method: str
    points: int  # of an observation, to size a job before the slow imports


_ROWS = Defaults("f2", 2**20, "fit", 512)
_IMAGES = Defaults("spiral", 2**17, "fit", 32**2)
_TURNED_IMAGES = Defaults("spiral", 2**12, "auto", 32**2)  # their sums do not determine the object


@dataclass(frozen=True)
class Scene:
    """The options that say what is simulated. None stands for the default of its kind."""

    images: bool
    rotations: bool
    signal: str | None
    proportions: list[float] | None
    samples: int | None
    sigma: float | None
    noise_std: float | None
    eta: float | None
    law: str
    seed: int
    points: int | tuple[int, int] | None
    spacing: float | None
    cyclic: bool
    symmetry: int | None

    def __post_init__(self) -> None:
        check_angles(self.images, self.rotations, self.symmetry)
        if self.images and self.cyclic:
            raise mra.InputError("--cyclic is for rows, not images; leave it out")
        if isinstance(self.points, tuple) and not self.images:
            raise mra.InputError("--points has two sides, as an image has; add --images, or give one number")

    @property
    def defaults(self) -> Defaults:
        return _TURNED_IMAGES if self.rotations else _IMAGES if self.images else _ROWS

    @property
    def values(self) -> int:
        """In all the observations."""
        sides = self.points if isinstance(self.points, tuple) else (self.points or 0,) * (1 + self.images)
        return (self.samples or self.defaults.samples) * (math.prod(sides) or self.defaults.points)

    def source(self) -> Any:
        options = asdict(self)
        for key in ("images", "cyclic") if self.images else ("images", "rotations", "symmetry"):
            del options[key]
        options["signal"] = (self.defaults.signal if self.signal is None else self.signal).split("+")
        options["samples"] = self.defaults.samples if self.samples is None else self.samples
        return (mra.SimulatedImages if self.images else mra.Simulation)(**options)


def describe_size(source: Any) -> str:
    """The counts as they were understood: cmd.exe drops the caret of 2^16 unless that is in quotes."""
    shape = " x ".join(f"{side:,}" for side in source.grid.shape)
    return f"{source.samples:,} observations of {shape} points"


def check_angles(images: bool, rotations: bool, symmetry: int | None) -> None:
    if rotations and not images:
        raise mra.InputError("--rotations turns images, and rows cannot be turned; add --images")
    if symmetry is not None and not images:
        raise mra.InputError("--symmetry is that of an object in images; add --images")
