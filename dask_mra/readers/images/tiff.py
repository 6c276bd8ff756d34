"""TIFF files: mapped where the pixels lie in one run, and else decoded a page at a time on the workers."""

import logging
import math
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import tifffile

from ...base.errors import InputError
from ..shared.access import Stamp, unchanged
from ..shared.planes import choose_plane
from ..shared.raw import Discretisation, raw_table
from ..shared.request import Request
from ..shared.stacks import coloured, pixel_coordinates
from ..shared.table import ALL, SLAB_BYTES, Slabs, Table
from .tiff_pixels import pixel_size


def read(name: str, request: Request) -> Table:
    request.refuse_variable(name)
    with _quiet(), _open(name) as file:
        _check_whole(file)
        first, series = file.pages.first, file.series[0]
        _check_kind(name, first, series)
        in_one_run = len(file.series) == 1 and not series.is_multifile and series.dataoffset is not None
        pages = [] if in_one_run else _pages(name, file)
        shape = (len(pages) or series.size // first.size, *first.shape)
        _check_count(file, shape[0], series.dataoffset + series.nbytes if in_one_run else 0)
        layout = Discretisation.dense(shape, np.dtype(first.dtype).newbyteorder(file.byteorder))
        plane = choose_plane(name, layout, request, dims=("page", "y", "x"))
        if in_one_run:
            table = raw_table(name, series.dataoffset, layout, plane)
        else:
            stamp = Stamp.of(name)
            table = Table(name, plane.shape, _Pages(name, stamp, pages, first.nbytes), version=stamp.version)
        return replace(table, coordinates=pixel_coordinates(shape, *pixel_size(file)))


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


def _check_kind(name: str, first: Any, series: Any) -> None:
    if first.dtype is None:
        raise ValueError(f"its pixels of {first.bitspersample} bits are of no known type")
    if first.samplesperpixel > 1:
        raise coloured(name)
    sizes = {axis: size for axis, size in series.sizes.items() if size > 1}
    if sum(size > 1 for size in series.shape) > 3 or first.imagedepth > 1:
        raise InputError(
            f"{name} has the axes {sizes}, as volumes or images with channels have; "
            "save a stack of flat images of one channel"
        )
    for codec, known in ((first.compression, "DECOMPRESSORS"), (first.predictor, "UNPREDICTORS")):
        if codec not in getattr(tifffile.TIFF, known):
            raise InputError(
                f"{name} is compressed with {getattr(codec, 'name', codec)}; pip install imagecodecs, "
                "or save it without compression"
            )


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

    def __call__(self, axis: int, start: int, stop: int, across: slice = ALL) -> Slabs:
        return partial(replace(self, offsets=self.offsets[start:stop])._slabs, across)

    def _slabs(self, across: slice) -> Iterator[np.ndarray]:
        step = math.ceil(SLAB_BYTES / self.page_bytes)
        with unchanged(self.name, [self.stamp]), _open(self.stamp.path) as file:
            for first in range(0, len(self.offsets), step):
                with _quiet():
                    pages = [_decoded(file, offset) for offset in self.offsets[first : first + step]]
                yield np.stack(pages)[:, across]


def _decoded(file: Any, offset: int) -> np.ndarray:
    file.filehandle.seek(offset)
    return tifffile.TiffPage(file, index=0).asarray(maxworkers=1)
