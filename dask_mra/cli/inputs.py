"""What `recover` is given: files of observations and of noise, or stores of sums."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import dask_mra as mra

from ..model.grid import Grid
from ..parallel.progress import say
from ..sources.observations import NoiseRecords
from ..store import files
from ..store.store import Store, open_store, stored_attrs
from .folder import SUMS

_NOT_FOR_NOISE = ("spacing", "variable", "cyclic", "pulse_length")


@dataclass(frozen=True)
class Reading:
    """The options of `Observations`."""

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

    def observations(self, inputs: list[str]) -> Any:
        source = mra.Observations(inputs if len(inputs) > 1 else inputs[0], **asdict(self))
        say(f"Read {source.describe()}")
        return source

    def noise(self, path: str | None, variable: str | None, grid: Grid) -> Any:
        if path is None:
            if variable is not None:
                raise mra.InputError("--noise-variable picks an array of --noise; give that file too")
            return None
        own: dict[str, Any] = {"variable": variable, "spacing": grid.spacing, "cyclic": grid.cyclic}
        records = NoiseRecords(path, **asdict(replace(self, pulse_length=None)) | own)
        say(f"Noise: {records.describe()}")
        return records

    def check_against(self, store: Store, has_noise: bool) -> None:
        """Refuse options that come too late for observations that are already summed."""
        unused = {
            name: value for name, value in asdict(self).items() if name in _NOT_FOR_NOISE or not has_noise
        }
        if self.spacing is not None and math.isclose(self.spacing, store.grid.spacing):
            del unused["spacing"]
        if store.grid.cyclic:
            del unused["cyclic"]
        refuse_for_sums({name: value for name, value in unused.items() if value is not False})


def refuse_for_sums(options: dict[str, Any]) -> None:
    if given := [f"--{name.replace('_', '-')}" for name, value in options.items() if value is not None]:
        raise mra.InputError(
            f"{', '.join(given)} cannot change sums that are already made; "
            "leave that out, or give the observations"
        )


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
