"""Which axes of an array are those of a stack of images, and what is no stack."""

import warnings
from collections.abc import Sequence

import numpy as np

from ...base.errors import InputError, ResultWarning
from ...model.grid import MAX_SIDE, MIN_POINTS
from .coordinates import Coordinate

COLOURS = (2, 3, 4)  # values of a pixel: grey or RGB, with or without alpha
_CHANNEL_NAMES = ("c", "channel", "channels")
_LAST_REMEDY = "if the images follow each other along the last axis, move that first with numpy.moveaxis"


def channel_axis(shape: tuple[int, ...], dims: Sequence[str | None], last: bool, picked: bool) -> int | None:
    """The axis that is named as channels, or else, if a channel was `picked`, where they are by custom.

    That is the third in MATLAB, and elsewhere the shorter of the second and the fourth, or a pixel's colours.
    """
    axes = [axis for axis, size in enumerate(shape) if size > 1]
    names = dict(enumerate(_plain_names(dims)))
    if len(axes) > 2 and (named := [axis for axis in axes if names.get(axis) in _CHANNEL_NAMES]):
        return named[0]
    if not picked or not (len(axes) == 4 or (len(axes) == 3 and shape[axes[2]] in COLOURS)):
        return None
    if {"y", "x"} <= set(names.values()):
        return [axis for axis in axes if names.get(axis) not in ("y", "x")][-1]
    return axes[2] if last or len(axes) == 3 else min(axes[3], axes[1], key=shape.__getitem__)


def _plain_names(dims: Sequence[str | None]) -> list[str]:
    return [str(dim).rpartition("/")[2].lower() for dim in dims]


def stack_axes(name: str, shape: tuple[int, ...], dims: Sequence[str | None], last: bool) -> tuple[int, ...]:
    """The axes (observation, y, x), or (y, x) of one image. Any other has length 1, as a lone channel has.

    Axes that `dims` names y and x are those. Where images come `last` by custom, as in MATLAB, they do
    unless only the last two sides are equal or could be an image's.
    """
    axes = [axis for axis, size in enumerate(shape) if size > 1]
    sizes, named = [shape[axis] for axis in axes], _plain_names(dims)
    _check_sizes(name, shape, sizes, last)
    if "y" in named and "x" in named and set(frame := [named.index("y"), named.index("x")]) <= set(axes):
        return (*(axis for axis in axes if axis not in frame), *frame)
    if len(axes) == 3 and last and sizes[0] <= MAX_SIDE and not sizes[0] != sizes[1] == sizes[2]:
        return axes[2], axes[0], axes[1]
    if len(axes) == 3 and MIN_POINTS <= sizes[0] == sizes[1] != sizes[2]:
        reading = f"{name} is read as {sizes[0]:,} images of {sizes[1]:,} × {sizes[2]:,} pixels"
        if sizes[1] <= MAX_SIDE < sizes[2]:
            raise InputError(f"{reading}, past the limit of {MAX_SIDE} a side; {_LAST_REMEDY}")
        warnings.warn(f"{reading}; {_LAST_REMEDY}", ResultWarning, stacklevel=2)
    return tuple(axes)


def _check_sizes(name: str, shape: tuple[int, ...], sizes: Sequence[int], last: bool) -> None:
    if len(sizes) < 2:
        raise InputError(f"{name} has the shape {shape} and holds no image; give a stack (observation, y, x)")
    if len(sizes) in (3, 4) and sizes[2 if last else -1] in COLOURS:
        raise coloured(f"{name}, of shape {shape},")
    if len(sizes) > 3:
        raise not_flat(f"{name} has the shape {shape}")


def not_flat(finding: str) -> InputError:
    return InputError(
        f"{finding}, as volumes or images with channels have; give flat images as (observation, y, x), "
        "and if they have channels, pick one with channel (--channel)"
    )


def coloured(name: str) -> InputError:
    return InputError(
        f"{name} is in colour; convert the images to grey, or pick one with channel (--channel)"
    )


def may_be_images(shape: tuple[int, ...]) -> bool:
    return sum(size >= MIN_POINTS for size in shape[1:]) >= 2


def needs_images(name: str, remedy: str = "") -> InputError:
    return InputError(f"{name} holds images, not rows; read it with Images (recover --images){remedy}")


def pixel_coordinates(
    shape: tuple[int, ...], height: float, width: float, units: str
) -> tuple[Coordinate | None, ...]:
    """Those of a stack whose file states the size of a pixel. Sizes of 0 stand for none."""
    if not (0 < height < np.inf and 0 < width < np.inf):
        return None, None, None
    sides = zip("yx", shape[-2:], (height, width), strict=True)
    # Files hold the size in float32 or as a fraction, whose later digits mean nothing.
    return None, *(Coordinate(axis, np.arange(n) * float(f"{size:.6g}"), units) for axis, n, size in sides)
