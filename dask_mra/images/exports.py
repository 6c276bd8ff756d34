"""A recovered object, or aligned images, as MRC or TIFF with the size of a pixel."""

import math
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from ..base.errors import InputError, ResultWarning

_SLAB_PIXELS = 2**24  # that are computed at a time, so that a stack may exceed the memory
_NO_UNITS = ("", "px", "pixel", "pixels")
_PREFIXES = {"p": "pico", "n": "nano", "μ": "micro", "m": "milli", "c": "centi", "": "", "k": "kilo"}
_ANGSTROMS = {  # in each unit of length
    spelling: size
    for (letter, prefix), size in zip(_PREFIXES.items(), (1e-2, 10, 1e4, 1e7, 1e8, 1e10, 1e13), strict=True)
    for spelling in (f"{letter}m", f"{prefix}meter", f"{prefix}metre")
}
_ANGSTROMS |= {"um": 1e4, "micron": 1e4} | dict.fromkeys(("Å", "A", "angstrom", "ångström"), 1)
_TIFF_RANGE = 2**31  # of a pixel's side, or of its inverse: a TIFF holds it as a fraction of 32-bit numbers


def write_mrc(dataset: xr.Dataset, path: Path) -> None:
    """MRC holds lengths in Å, and its readers know no NaN: a pixel that was not recorded becomes 0."""
    import mrcfile

    stack, (spacing, units) = _stack_of(dataset), _pixel_of(dataset)
    if (angstroms := 1 if units.lower() in _NO_UNITS else _angstroms(units)) is None:
        raise InputError(
            f"MRC holds lengths in Å, and x is in {units!r}; save it as .tif, or give x in a unit such as nm"
        )
    if len(stack) > 1 and path.suffix.lower() == ".mrc":
        message = (
            f"RELION takes {len(stack):,} images in a .mrc for a volume; for a stack, use the suffix .mrcs"
        )
        warnings.warn(message, ResultWarning, stacklevel=2)
    with mrcfile.new_mmap(path, stack.shape, mrc_mode=2) as file:
        file.set_image_stack()
        file.voxel_size = spacing * angstroms
        file.header.label[0] = "dask-mra"  # in place of the time, so that equal results give equal files
        header, offset = file.header.copy(), file.header.nbytes
    # Written, not mapped: a full disk then raises an error, where a map would kill the process.
    low, high, total, squares = math.inf, -math.inf, 0.0, 0.0
    with path.open("r+b") as file:
        file.seek(offset)
        for slab in map(np.nan_to_num, _slabs(stack)):
            file.write(slab.tobytes())
            low, high = min(low, slab.min()), max(high, slab.max())
            total, squares = total + slab.sum(dtype=float), squares + np.square(slab, dtype=float).sum()
        header.dmin, header.dmax, header.dmean = low, high, total / stack.size
        header.rms = math.sqrt(max(squares / stack.size - (total / stack.size) ** 2, 0))
        file.seek(0)
        file.write(header.tobytes())


def write_tiff(dataset: xr.Dataset, path: Path) -> None:
    """As ImageJ writes it, whose description is ASCII with other letters escaped."""
    import tifffile

    stack, (spacing, unit) = _stack_of(dataset), _imagej_pixel(*_pixel_of(dataset))
    if not tifffile.imagej_description((1, 1), unit="Å").isascii():  # newer tifffile escapes them itself
        unit = "".join(c if " " <= c <= "~" else f"\\u{ord(c):04X}" for c in unit)
    tifffile.imwrite(
        path,
        (image for slab in _slabs(stack) for image in slab),
        shape=stack.shape,
        dtype=np.float32,
        imagej=True,
        resolution=(1 / spacing, 1 / spacing),
        metadata={"axes": "ZYX", "unit": unit},
    )


def _angstroms(units: str) -> float | None:
    """The size of a unit of length. Case counts in symbols, where Mm is not mm, but not in names."""
    plain = unicodedata.normalize("NFKC", units.strip())  # µ and Å each have two codes
    return _ANGSTROMS.get(plain.lower().removesuffix("s") if len(plain) > 2 else plain)


def _imagej_pixel(spacing: float, units: str) -> tuple[float, str]:
    """In the data's unit if a TIFF can hold that size, and else in Å or metres."""
    angstroms = _angstroms(units)
    choices = [(spacing, "micron" if angstroms == _ANGSTROMS["micron"] else units or "pixel")]
    choices += [(spacing * angstroms / _ANGSTROMS[unit], unit) for unit in ("Å", "m") if angstroms]
    for size, unit in choices:
        if 1 / _TIFF_RANGE < size < _TIFF_RANGE:
            return size, unit
    raise InputError(
        f"a TIFF cannot hold a pixel size of {spacing:g} {units}; give x in another unit, or save as .zarr"
    )


def _stack_of(dataset: xr.Dataset) -> xr.DataArray:
    """(image, y, x): the shapes of a result, or the aligned images of a table."""
    for name in ("signal", "aligned"):
        images = dataset.data_vars.get(name)
        if images is not None and {"y", "x"} <= set(images.dims) and images.ndim <= 3 and images.size:
            return images.transpose(..., "y", "x") if images.ndim == 3 else _stack_of_one(images)
    raise InputError(
        "MRC and TIFF hold a recovered signal(y, x) or aligned images, and this Dataset has none; "
        "save it as .csv, .nc or .zarr"
    )


def _stack_of_one(image: xr.DataArray) -> xr.DataArray:
    return image.transpose("y", "x").expand_dims("image")


def _pixel_of(dataset: xr.Dataset) -> tuple[float, str]:
    """Its side and unit. From the coordinate, since the user may have binned the images."""
    x = dataset["x"]
    return float(abs(x[1] - x[0])) if x.size > 1 else 1.0, str(x.attrs.get("units", ""))


def _slabs(stack: xr.DataArray) -> Iterator[np.ndarray]:
    step = max(_SLAB_PIXELS // math.prod(stack.shape[1:]), 1)
    if stack.chunks:  # whole chunks, so that none is computed twice
        step = max(step // stack.chunks[0][0], 1) * stack.chunks[0][0]
    for first in range(0, len(stack), step):
        yield stack[first : first + step].astype(np.float32).to_numpy()
