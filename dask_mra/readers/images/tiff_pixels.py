"""The size of a TIFF's pixels, which OME, ImageJ and the format itself each state in their own way."""

from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

MICRON = "µm"
_SPELLINGS = dict.fromkeys(("um", "μm", "micron", "microns", "\\u00B5m", "\\u00b5m"), MICRON) | {
    "\\u00C5": "Å"
}
_NO_LENGTHS = ("", "pixel", "pixels", "inch")  # dots per inch are those of a printer or a screen
_MICRONS = {3: 1e4, 4: 1e3, 5: 1.0}  # in each ResolutionUnit: cm, mm and µm

PixelSize = tuple[float, float, str]  # height, width and their unit
_UNKNOWN = (0.0, 0.0, "")


def pixel_size(file: Any) -> PixelSize:
    """Zeros where the file states none."""
    height, width, units = _of_ome(file.ome_metadata) or _of_resolution(file)
    return _UNKNOWN if units in _NO_LENGTHS else (height, width, _SPELLINGS.get(units, units))


def _of_ome(text: str | None) -> PixelSize | None:
    with suppress(ElementTree.ParseError, KeyError, ValueError, StopIteration):
        pixels = next(ElementTree.fromstring(text or "").iterfind(".//{*}Pixels")).attrib
        width = float(pixels["PhysicalSizeX"])
        return float(pixels.get("PhysicalSizeY", width)), width, pixels.get("PhysicalSizeXUnit", MICRON)
    return None


def _of_resolution(file: Any) -> PixelSize:
    """The tags hold pixels per unit, as fractions. ImageJ names its unit in the description."""
    tags = file.pages.first.tags
    fractions = [tags.valueof(f"{axis}Resolution") for axis in "YX"]
    if not all(isinstance(each, tuple) and each[0] for each in fractions):
        return _UNKNOWN
    height, width = (each[1] / each[0] for each in fractions)
    if units := (file.imagej_metadata or {}).get("unit"):
        return height, width, str(units)
    microns = _MICRONS.get(tags.valueof("ResolutionUnit"), 0.0)
    return height * microns, width * microns, MICRON
