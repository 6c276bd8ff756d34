"""The attributes by which netCDF, and HDF5 and Zarr after it, mark packed and missing values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
ATTRIBUTES = (*PACKING, "valid_range", "valid_min", "valid_max", "units")
UNWRITTEN = 9.969209968386869e36  # what netCDF leaves in floats that were never written


@dataclass(frozen=True)
class Conventions:
    attributes: dict[str, Any]

    @classmethod
    def of(cls, attributes: Mapping[str, Any]) -> "Conventions":
        return cls({key: _plain(attributes[key]) for key in ATTRIBUTES if key in attributes})

    @property
    def units(self) -> str:
        units = self.attributes.get("units")
        return units if isinstance(units, str) else ""

    def decode(self, stored: np.ndarray) -> np.ndarray:
        """Values in their units, with NaN or a mask where they are missing."""
        values = stored
        if packing := {key: value for key, value in self.attributes.items() if key in PACKING}:
            variable = xr.Variable([f"axis{axis}" for axis in range(stored.ndim)], stored, packing)
            values = xr.decode_cf(xr.Dataset({"values": variable}))["values"].to_numpy()
        missing = self._out_of_range(stored)
        if stored.dtype.kind == "f" and stored.dtype.itemsize >= 4:
            missing = missing | (stored == UNWRITTEN)
        return np.ma.masked_array(values, missing) if missing.any() else values

    def _out_of_range(self, stored: np.ndarray) -> np.ndarray | np.bool_:
        limits = self.attributes.get("valid_min", -np.inf), self.attributes.get("valid_max", np.inf)
        low, high = self.attributes.get("valid_range", limits)
        if (low, high) == (-np.inf, np.inf) or "_Unsigned" in self.attributes:
            return np.False_
        return (stored < low) | (stored > high)


def _plain(value: Any) -> Any:
    """Formats differ in whether they wrap single values in arrays, and text in bytes."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.flat[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else value
