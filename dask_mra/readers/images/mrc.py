"""MRC and MRCS files. mrcfile describes the header, and the workers map the pixels behind it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np

from ...base.errors import InputError
from ..shared.planes import choose_plane
from ..shared.raw import ByteLayout, check_length, raw_table
from ..shared.request import ReadRequest
from ..shared.stacks import coloured, pixel_coordinates
from ..shared.table import InputTable, corrected

_RENAME = "rename it to end in .mrcs"
_RGB_MODE = 16
_VOLUME_STACKS = range(401, 631)  # space groups
_IMOD_STAMP, _IMOD_PLACE = 1146047817, 152  # the flags that follow the stamp say whether bytes are signed


def read(name: str, request: ReadRequest) -> InputTable:
    request.refuse_variable(name)
    header = _header(name)
    shape = int(header.nz), int(header.ny), int(header.nx)
    layout, offset = ByteLayout.dense(shape, _dtype(name, header)), header.nbytes + int(header.nsymbt)
    check_length(
        name, layout, Path(name).stat().st_size - offset, "as when its header is out of date; save it again"
    )
    _refuse_volume(name, header, shape)
    plane = choose_plane(name, layout, request, dims=_axes(name, header))
    height, width = (float(header.cella[axis]) / (int(header[f"m{axis}"]) or np.inf) for axis in "yx")
    table = replace(
        raw_table(name, offset, layout, plane),
        coordinates=pixel_coordinates(plane.shape, height, width, "Å"),
        doubt=_doubt(name, header),
    )
    return corrected(table, "unsigned") if _exceeds_signed_bytes(header) else table


def _header(name: str) -> Any:
    """In the byte order that gives the narrower images, as many programs leave the format's marks out.

    `mrcfile.open` would also load the extended header, at whatever length a damaged file claims.
    """
    layout = mrcfile.dtypes.HEADER_DTYPE
    with Path(name).open("rb") as file:
        contents = file.read(layout.itemsize)
    if len(contents) < layout.itemsize:
        raise ValueError("it ends within its header")
    headers = [
        np.frombuffer(contents, layout.newbyteorder(order)).view(np.recarray).reshape(()) for order in "<>"
    ]
    return min(headers, key=lambda header: int(header["nx"]) % 2**32)


def _dtype(name: str, header: Any) -> np.dtype:
    if header.mode == _RGB_MODE:
        raise coloured(name)
    try:
        dtype = mrcfile.utils.data_dtype_from_header(header)
    except ValueError:
        raise InputError(
            f"{name} has the unknown MRC mode {header.mode}; check that it is an MRC file, "
            "and save it with 8, 16 or 32 bits a pixel"
        ) from None
    stamp, flags = _imod_fields(header)
    unsigned = dtype == np.int8 and stamp == _IMOD_STAMP and not flags & 1
    return np.dtype(np.uint8) if unsigned or _exceeds_signed_bytes(header) else dtype


def _imod_fields(header: Any) -> np.ndarray:
    return np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_PLACE)


def _exceeds_signed_bytes(header: Any) -> bool:
    """Before 2014, mode 0 was often unsigned. Without IMOD's flag, only the stated range shows that."""
    return (
        header.mode == 0 and _imod_fields(header)[0] != _IMOD_STAMP and 0 <= header.dmin <= header.dmax > 127
    )


def _axes(name: str, header: Any) -> tuple[str, ...]:
    """Those of the sections, the rows and the columns. Many programs leave their order unset."""
    order = int(header.maps), int(header.mapr), int(header.mapc)
    axes = tuple("xyz"[number - 1] for number in (order if sorted(order) == [1, 2, 3] else (3, 2, 1)))
    if axes[0] != "z":
        raise InputError(
            f"{name} has its axes in the order {', '.join(axes[::-1])}, as only volumes have; "
            "save a stack whose sections are the images"
        )
    return axes


def _doubt(name: str, header: Any) -> str:
    if not _may_be_volume(name, header):
        return ""
    return f"{name} may be a volume, but its sections are read as separate images; if they are, {_RENAME}"


def _may_be_volume(name: str, header: Any) -> bool:
    """RELION gives volumes the space group of stacks, and IMOD gives stacks the depth `mz` of volumes."""
    return Path(name).suffix.lower() in (".mrc", ".map") and header.mz == header.nz > 1


def _refuse_volume(name: str, header: Any, shape: tuple[int, int, int]) -> None:
    """As in RELION, the suffix .mrcs makes a stack of a file whatever its space group."""
    if int(header.ispg) in _VOLUME_STACKS and header.mz > 1:
        raise InputError(f"{name} is a stack of volumes by its header; give flat images, such as projections")
    cube = len(set(shape)) == 1 and _may_be_volume(name, header)
    if cube or (header.ispg and shape[0] > 1 and Path(name).suffix.lower() != ".mrcs"):
        raise InputError(
            f"{name} is a volume of {' × '.join(map(str, shape))} by its header, and only flat images are "
            f"aligned; if its sections are really separate images, {_RENAME}"
        )
