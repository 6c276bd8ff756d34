"""A recovered object, or aligned images, as MRC or TIFF with the size of a pixel."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from ..base.errors import InputError

_SLAB_PIXELS = 2**24  # that are computed at a time, so that a stack may exceed the memory
_ANGSTROMS = {"pm": 1e-2, "Å": 1.0, "nm": 10.0, "µm": 1e4, "um": 1e4, "mm": 1e7, "cm": 1e8, "m": 1e10}
_IMAGEJ_UNITS = {"": "pixel", "µm": "micron"}


def write_mrc(dataset: xr.Dataset, path: Path) -> None:
    """MRC holds lengths in Å, and its readers know no NaN: a pixel that was not recorded becomes 0."""
    import mrcfile

    stack, (spacing, units) = _stack_of(dataset), _pixel_of(dataset)
    with mrcfile.new_mmap(path, stack.shape, mrc_mode=2) as file:
        file.set_image_stack()
        file.voxel_size = spacing * _ANGSTROMS.get(units, 1.0)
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

    stack, (spacing, units) = _stack_of(dataset), _pixel_of(dataset)
    unit = "".join(c if " " <= c <= "~" else f"\\u{ord(c):04X}" for c in _IMAGEJ_UNITS.get(units, units))
    tifffile.imwrite(
        path,
        (image for slab in _slabs(stack) for image in slab),
        shape=stack.shape,
        dtype=np.float32,
        imagej=True,
        resolution=(1 / spacing, 1 / spacing),
        metadata={"axes": "ZYX", "unit": unit},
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
