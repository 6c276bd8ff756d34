"""TIFF files: mapped where the pixels lie in one run, and else decoded a page at a time on the workers."""

import logging
import math
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import tifffile

from ...base.errors import InputError
from ..shared.access import Stamp, unchanged
from ..shared.planes import ArrayPlane, choose_plane
from ..shared.raw import ByteLayout, raw_table
from ..shared.request import ReadRequest
from ..shared.stacks import pixel_coordinates
from ..shared.table import ALL, SLAB_BYTES, InputTable, Slabs
from .tiff_metadata import imagej_calibration
from .tiff_series import Series, all_series, check_one_pixel_size

Decode = Callable[[np.ndarray], np.ndarray]


def read(name: str, request: ReadRequest) -> InputTable:
    request.refuse_variable(name)
    with _quiet(), _open(name) as file:
        _check_whole(file)
        if file.pages.first.dtype is None:
            raise ValueError(f"its pixels of {file.pages.first.bitspersample} bits are of no known type")
        series, calibration = all_series(name, file, request.channel), imagej_calibration(name, file)
        if request.spacing is None:
            check_one_pixel_size(name, series)
        first = series[0]
        in_one_run = len(file.series) == 1 and not first.stored.is_multifile and first.stored.dataoffset
        table = (_mapped if in_one_run else _paged)(name, file, series, calibration or np.asarray)
    return replace(
        table,
        coordinates=pixel_coordinates(table.shape, *first.pixel),
        units=calibration.units if calibration else "",
        reading={"channel": first.channel_name or first.channel} if first.axis else {},
        notes=("calibrated as in ImageJ",) if calibration else (),
        doubt=next((each.doubt for each in series if each.doubt), ""),
    )


def _mapped(name: str, file: Any, series: Sequence[Series], decode: Decode) -> InputTable:
    stored, page = series[0].stored, file.pages.first
    _check_count(file, stored.size // page.size, stored.dataoffset + stored.nbytes)
    offset, layout = series[0].byte_layout(page.dtype.newbyteorder(file.byteorder))
    return raw_table(name, offset, layout, _stack(name, layout), decode)


def _paged(name: str, file: Any, series: Sequence[Series], decode: Decode) -> InputTable:
    first, unwanted = file.pages.first, set().union(*(each.unwanted_pages() for each in series))
    offsets = _pages(name, file)
    _check_count(file, len(offsets), 0)
    if not (offsets := [offset for offset in offsets if offset not in unwanted]):
        raise InputError(f"{name} holds only other channels than the one that was picked; leave it out")
    colour = series[0].channel if series[0].axis == "S" else None
    image = _decoded(name, file, offsets[0], colour)  # a missing codec shows now
    shape = _stack(name, ByteLayout.dense((len(offsets), *image.shape), image.dtype)).shape
    stamp = Stamp.of(name)
    return InputTable(
        name, shape, _Pages(name, stamp, offsets, first.nbytes, colour, decode), version=stamp.version
    )


def _stack(name: str, layout: ByteLayout) -> ArrayPlane:
    return choose_plane(name, layout, ReadRequest(images=True), dims=("page", "y", "x")[-len(layout.shape) :])


@contextmanager
def _quiet() -> Iterator[None]:
    """tifffile logs a file's faults and carries on. Those that matter are refused here, in one line."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)


def _open(path: Any) -> Any:
    with _quiet():
        return tifffile.TiffFile(path)


def _check_whole(file: Any) -> None:
    """Each page points to the next, and the last to 0."""
    if len(file.pages):
        file.filehandle.seek(file.pages.next_page_offset)
        link = file.filehandle.read(file.tiff.offsetsize)
        if len(link) == file.tiff.offsetsize and struct.unpack(file.tiff.offsetformat, link) == (0,):
            return
    raise ValueError(f"its list of pages breaks off after {len(file.pages):,}")


def _check_count(file: Any, count: int, end: int) -> None:
    """ImageJ lists only the first page of a large stack, and says how many follow it."""
    if end > file.filehandle.size or (file.imagej_metadata or {}).get("images", count) > count:
        raise ValueError("it ends before its last image does")


def _pages(name: str, file: Any) -> list[int]:
    """Where each image's page begins. Thumbnails are passed over."""
    offsets, first = [], file.pages.first
    file.pages.useframes = file.pages.cache = False
    for number in range(len(file.pages)):
        page = file.pages.get(number)
        if page.is_reduced and number:
            continue
        if page.shape != first.shape:
            raise InputError(
                f"page {number} of {name} has the shape {page.shape}, but page 0 has {first.shape}; "
                "crop or pad the images to one size"
            )
        _check_count(file, len(file.pages), max(np.add(page.dataoffsets, page.databytecounts)))
        offsets.append(page.offset)
    return offsets


@dataclass(frozen=True)
class _Pages:
    """A cut that sends along where its own pages begin, so that no worker walks through those before."""

    name: str
    stamp: Stamp
    offsets: Sequence[int]
    page_bytes: int
    colour: int | None
    decode: Decode

    def __call__(self, axis: int, start: int, stop: int, across: slice = ALL) -> Slabs:
        return partial(replace(self, offsets=self.offsets[start:stop])._slabs, across)

    def _slabs(self, across: slice) -> Iterator[np.ndarray]:
        step = math.ceil(SLAB_BYTES / self.page_bytes)
        with unchanged(self.name, [self.stamp]), _open(self.stamp.path) as file:
            for first in range(0, len(self.offsets), step):
                with _quiet():
                    offsets = self.offsets[first : first + step]
                    pages = [_decoded(self.name, file, offset, self.colour) for offset in offsets]
                yield self.decode(np.stack(pages)[:, across])


def _decoded(name: str, file: Any, offset: int, colour: int | None) -> np.ndarray:
    file.filehandle.seek(offset)
    page = tifffile.TiffPage(file, index=0)
    try:
        image = page.asarray(maxworkers=1)
    except Exception as error:
        unknown = page.compression not in tifffile.TIFF.DECOMPRESSORS
        # Without imagecodecs, tifffile has stand-ins for some codecs, which fail only when called.
        if not (
            unknown or isinstance(error, ImportError | NotImplementedError) or "imagecodecs" in str(error)
        ):
            raise
        install = "" if find_spec("imagecodecs") else "pip install imagecodecs, or "
        raise InputError(
            f"{name} needs a codec that is not installed (compression "
            f"{getattr(page.compression, 'name', page.compression)}, {page.bitspersample} bits); "
            f"{install}save it uncompressed with 8, 16 or 32 bits a pixel"
        ) from error
    return image if colour is None else image.take(colour, page.axes.index("S"))
