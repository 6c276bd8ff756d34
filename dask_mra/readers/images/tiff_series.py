"""The series of a TIFF, each with its own axes and pixel size, and the channel that is read of each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.errors import InputError
from ..shared.channels import choose_channel
from ..shared.coordinates import JITTER
from ..shared.raw import ByteLayout
from ..shared.stacks import coloured, not_flat
from .tiff_metadata import UNKNOWN_SIZE, PixelSize, channel_names, ome_pixels, pixel_size


@dataclass(frozen=True)
class Series:
    """One of tifffile's series. Where a `channel` is picked, `axis` is "C", or "S" for a pixel's colours.

    `doubt` is the warning for a series that is read whole although it is labelled as channels.
    """

    stored: Any
    pixel: PixelSize
    axis: str = ""
    channel: int = 0
    channel_name: str = ""
    doubt: str = ""

    def byte_layout(self, dtype: np.dtype) -> tuple[int, ByteLayout]:
        """Where the images begin and how they follow each other, if the series lies in one run."""
        stored, page = self.stored, self.stored.keyframe
        if not self.axis:
            return stored.dataoffset, ByteLayout.dense((stored.size // page.size, *page.shape), dtype)
        strides = ByteLayout.dense(stored.shape, dtype).strides
        picked = stored.axes.index(self.axis)
        kept = [i for i, size in enumerate(stored.shape) if size > 1 and i != picked]
        layout = ByteLayout(tuple(stored.shape[i] for i in kept), dtype, tuple(strides[i] for i in kept))
        return stored.dataoffset + self.channel * strides[picked], layout

    def unwanted_pages(self) -> set[int]:
        """Where the pages of the other channels begin."""
        pages = _page_channels(self.stored) if self.axis == "C" else {}
        return {offset for offset, channel in pages.items() if channel != self.channel}


def all_series(name: str, file: Any, wanted: str | int | None) -> list[Series]:
    """Those that are no thumbnails."""
    described = dict(enumerate(ome_pixels(file)))
    return [
        _series(name, file, stored, described.get(number), wanted)
        for number, stored in enumerate(file.series)
        if not (number and stored.keyframe.is_reduced)
    ]


def _series(name: str, file: Any, stored: Any, ome: Any, wanted: str | int | None) -> Series:
    page, pixel = stored.keyframe, pixel_size(file, stored.keyframe, ome)
    sizes = [(axis, size) for axis, size in zip(stored.axes, stored.shape, strict=True) if size > 1]
    axis = "S" if page.samplesperpixel > 1 else "C"
    count = dict(sizes).get(axis, 1)
    if axis == "S" and (wanted is None or count == 1 or "C" in dict(sizes)):
        raise coloured(name)
    if len(sizes) - (count > 1) > 3 or page.imagedepth > 1:
        raise not_flat(f"{name} has the axes {dict(sizes)}")
    if count > 1 and wanted is None and _may_be_plain(stored, len(sizes)):
        doubt = (
            f"{name} is labelled as {count:,} channels, but its pages are read as separate images; "
            "if they are channels, pick one with channel (--channel)"
        )
        return Series(stored, pixel, doubt=doubt)
    names = channel_names(ome, count)
    channel = choose_channel(name, names, wanted)
    return Series(stored, pixel, axis * (count > 1), channel, names[channel])


def _may_be_plain(stored: Any, dimensions: int) -> bool:
    """Unless told the axes, tifffile labels a plain stack CYX. And OME may keep a file for each channel."""
    return dimensions == 3 or (stored.is_multifile and len(set(_page_channels(stored).values())) == 1)


def _page_channels(stored: Any) -> dict[int, int]:
    """The channel of each page, by where it begins. Pages in other files are left out."""
    axis = stored.axes.index("C")
    run = math.prod(stored.shape[axis + 1 :]) // stored.keyframe.size  # consecutive pages of one channel
    return {
        page.offset: number // run % stored.shape[axis]
        for number, page in enumerate(stored)
        if page is not None and page.parent is stored.parent
    }


def check_one_pixel_size(name: str, series: Sequence[Series]) -> None:
    sizes = [each.pixel for each in series if each.pixel != UNKNOWN_SIZE]
    for size in dict.fromkeys(sizes):
        if size[2] != sizes[0][2] or not np.allclose(size[:2], sizes[0][:2], rtol=JITTER, atol=0):
            both = " and ".join(f"{width:g} {units}" for _, width, units in (sizes[0], size))
            raise InputError(
                f"the series of {name} have pixels of {both}; "
                "save them apart, or overrule that with spacing (--spacing)"
            )
