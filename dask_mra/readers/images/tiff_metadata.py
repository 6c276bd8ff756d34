"""The pixel size, the channels' names and the calibration that OME, ImageJ and TIFF's own tags state."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...base.errors import InputError

MICRON = "µm"
_SPELLINGS = dict.fromkeys(("um", "μm", "micron", "microns"), MICRON)
_NO_LENGTHS = ("", "pixel", "pixels", "inch")  # dots per inch are those of a printer or a screen
_MICRONS = {3: 1e4, 4: 1e3, 5: 1.0}  # in each ResolutionUnit: cm, mm and µm
_POLYNOMIALS, _NO_FUNCTION = range(4), 20  # ImageJ's codes `cf`; a polynomial's is its degree less 1

PixelSize = tuple[float, float, str]  # height, width and their unit
UNKNOWN_SIZE = (0.0, 0.0, "")


def ome_pixels(file: Any) -> list[ElementTree.Element]:
    """OME's description of each series, if the file has one."""
    with suppress(ElementTree.ParseError):
        return ElementTree.fromstring(file.ome_metadata or "").findall(".//{*}Pixels")
    return []


def channel_names(pixels: ElementTree.Element | None, count: int) -> list[str]:
    names = [] if pixels is None else [each.get("Name", "") for each in pixels.iterfind("{*}Channel")]
    return names if len(names) == count else [""] * count


def pixel_size(file: Any, page: Any, pixels: ElementTree.Element | None) -> PixelSize:
    height, width, units = _of_ome(pixels) or _of_resolution(page.tags, _imagej_text(file, "unit"))
    return (
        UNKNOWN_SIZE if units in _NO_LENGTHS or not width else (height, width, _SPELLINGS.get(units, units))
    )


def _of_ome(pixels: ElementTree.Element | None) -> PixelSize | None:
    stated = {} if pixels is None else pixels.attrib
    with suppress(KeyError, ValueError):
        width = float(stated["PhysicalSizeX"])
        return float(stated.get("PhysicalSizeY", width)), width, stated.get("PhysicalSizeXUnit", MICRON)
    return None


def _of_resolution(tags: Any, imagej_units: str) -> PixelSize:
    """The tags hold pixels per unit, as fractions."""
    fractions = [tags.valueof(f"{axis}Resolution") for axis in "YX"]
    if not all(isinstance(each, tuple) and each[0] for each in fractions):
        return UNKNOWN_SIZE
    height, width = (each[1] / each[0] for each in fractions)
    if imagej_units:
        return height, width, imagej_units
    microns = _MICRONS.get(tags.valueof("ResolutionUnit"), 0.0)
    return height * microns, width * microns, MICRON


def _imagej_text(file: Any, key: str) -> str:
    r"""ImageJ writes Å as \u00C5, which older tifffile hands over as it stands."""
    text = str((file.imagej_metadata or {}).get(key) or "")
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda escape: chr(int(escape[1], 16)), text)


@dataclass(frozen=True)
class Calibration:
    """ImageJ's polynomial c0 + c1·count + …, from a pixel's stored count to its value in `units`."""

    coefficients: tuple[float, ...]
    units: str
    clip_at_zero: bool

    def __call__(self, stored: np.ndarray) -> np.ndarray:
        counts = stored.astype(float) + 2**15 * (stored.dtype.str[1:] == "i2")  # ImageJ holds them unsigned
        values = np.polynomial.polynomial.polyval(counts, self.coefficients)
        return np.maximum(values, 0) if self.clip_at_zero else values


def imagej_calibration(name: str, file: Any) -> Calibration | None:
    """As in ImageJ, only counts of 8 or 16 bits have one. It saves signed ones with c0 = −32768."""
    stated, dtype = file.imagej_metadata or {}, file.pages.first.dtype
    if (
        (function := stated.get("cf", _NO_FUNCTION)) == _NO_FUNCTION
        or dtype.kind == "f"
        or dtype.itemsize > 2
    ):
        return None
    if function not in _POLYNOMIALS:
        raise InputError(
            f"{name} has a calibration that is no polynomial (ImageJ's function {function}); "
            "apply it in ImageJ with Image > Type > 32-bit, and save that"
        )
    coefficients = tuple(float(stated[f"c{power}"]) for power in range(int(function) + 2))
    return Calibration(coefficients, _imagej_text(file, "vunit"), stated.get("zeroclip") is True)
