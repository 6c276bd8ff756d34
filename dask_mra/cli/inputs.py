"""What `recover` is given: files of observations and of noise, or stores of sums."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import dask_mra as mra

from ..model.grid import AnyGrid
from ..parallel.progress import say
from ..readers.formats import file_names
from ..sources.recorded.observations import NoiseRecords
from ..store import files
from ..store.store import Store, open_store, stored_attrs
from .folder import SUMS
from .simulating import check_angles

_NOT_FOR_NOISE = ("spacing", "sampling_rate", "variable", "cyclic", "pulse_length", "max_shift")
_OF_IMAGES = ("images", "rotations", "symmetry", "diameter")
_FOR_IMAGES = ("spacing", "variable", "channel", "skip_invalid", "keep_all", "max_shift")


@dataclass(frozen=True)
class Reading:
    """The options of `Observations`, and last those that make them `Images`."""

    spacing: float | None
    variable: str | None
    channel: str | None
    dtype: str | None
    transpose: bool
    skip_invalid: bool
    keep_all: bool
    pulse_length: str | None
    cyclic: bool
    header: bool | None
    index: bool | None
    encoding: str | None
    decimal: str | None
    sampling_rate: float | None
    max_shift: str | None
    images: bool
    rotations: bool
    symmetry: int | None
    diameter: float | None

    def observations(self, inputs: list[str]) -> Any:
        check_angles(self.images, self.rotations, self.symmetry)
        if self.diameter is not None and not self.images:
            raise mra.InputError(
                "--diameter is that of an object in images; add --images, or give --pulse-length"
            )
        data = inputs if len(inputs) > 1 else inputs[0]
        source = self._images(data) if self.images else mra.Observations(data, **self._of_rows)
        say(f"Read {source.describe()}")
        return source

    @property
    def _of_rows(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name not in _OF_IMAGES}

    def _images(self, data: str | list[str]) -> Any:
        options = {name: value for name, value in self._of_rows.items() if value is not None}
        # --no-header and --no-index give False, which for the other flags is the default.
        given = [name for name, value in options.items() if value is not False or name in ("header", "index")]
        if unfit := [name for name in given if name not in _FOR_IMAGES]:
            raise mra.InputError(f"{_flags(unfit)} cannot go with --images, being for rows; leave that out")
        known: dict[str, Any] = {
            "rotations": self.rotations,
            "symmetry": self.symmetry,
            "diameter": self.diameter,
        }
        return mra.Images(data, **known, **{name: options[name] for name in given})

    def noise(self, path: str | None, variable: str | None, grid: AnyGrid) -> Any:
        if path is None:
            if variable is not None:
                raise mra.InputError("--noise-variable picks an array of --noise; give that file too")
            return None
        if grid.kind == "images":
            raise mra.InputError(
                "--noise takes records of rows, and images show their own noise; leave it out"
            )
        own: dict[str, Any] = {"variable": variable, "spacing": grid.spacing, "cyclic": grid.cyclic}
        own |= {"pulse_length": None, "sampling_rate": None, "max_shift": None}
        records = NoiseRecords(path, **self._of_rows | own)
        say(f"Noise: {records.describe()}")
        return records

    def check_against(self, store: Store, has_noise: bool) -> None:
        """Refuse options that come too late for observations that are already summed."""
        unused = {
            name: value for name, value in self._of_rows.items() if name in _NOT_FOR_NOISE or not has_noise
        }
        unused["diameter"] = self.diameter
        unused["images"] = self.images and store.grid.kind != "images"
        unused["rotations"] = self.rotations and not store.source.get("rotations")
        unused["symmetry"] = self.symmetry not in (None, store.source.get("symmetry", 1))
        if self.spacing is not None and math.isclose(self.spacing, store.grid.spacing):
            del unused["spacing"]
        if store.grid.x_units == "s" and math.isclose((self.sampling_rate or 0) * store.grid.spacing, 1):
            del unused["sampling_rate"]
        if store.grid.cyclic:
            del unused["cyclic"]
        refuse_for_sums({name: value for name, value in unused.items() if value is not False})


def input_locations(patterns: Iterable[str | None], noted: Iterable[Path]) -> set[str]:
    """All that a run reads: what was named, and the files that `noting_files` saw it lead to."""
    named = [name for pattern in patterns if pattern for name in file_names(pattern)]
    return {*map(files.locate, named), *map(str, noted)}


def refuse_for_sums(options: dict[str, Any]) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise mra.InputError(
            f"{_flags(given)} cannot change sums that are already made; "
            "leave that out, or give the observations"
        )


def _flags(names: Iterable[str]) -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


def stores_among(inputs: list[str]) -> list[Store]:
    """The stores of sums that the inputs name, themselves or by their runs' folders. All do, or none."""
    stores = [store for path in inputs if (store := _store_at(path))]
    if 0 < len(stores) < len(inputs):
        raise mra.InputError("the inputs mix stores of sums with observations; give only one kind")
    return stores


def _store_at(path: str) -> Store | None:
    for location in (files.locate(path), f"{files.locate(path)}/{SUMS}"):
        if "format_version" in (stored_attrs(location) or {}):
            return open_store(location)
    return None
