"""What a user gives as the object of simulated images, checked, and its copies."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from ...base.errors import InputError, check_choice
from ...model.laws import Law
from ...sources.simulated.shapes import SHIFT_REACH, evaluate, is_formula, refuse_loss, share_above_nyquist
from ..model.grid import ImageGrid
from .objects import OBJECTS, Blobs, named_object

DEFAULT_SIDE = 32
_PROBES = 64  # a side: enough places to weigh an object's energy
_POSES = 256
_FINER = 3  # times the pixels' density, at which an object's spectrum is measured

Picture = Callable[[np.ndarray, np.ndarray], np.ndarray]  # f(y, x)


def image_grid_for(signals: list[Any], points: Any, spacing: float | None) -> ImageGrid:
    """Unless `points` says otherwise, the frame holds the largest of any arrays."""
    shapes = [_pixels(signal).shape for signal in signals if not is_formula(signal)]
    if points is None:
        points = np.max(shapes, axis=0).tolist() if shapes else DEFAULT_SIDE
    return ImageGrid.create(points, 1.0 if spacing is None else spacing)


def picture_for(signal: Any, grid: ImageGrid) -> Picture:
    if callable(signal):
        return signal
    if isinstance(signal, str):
        return named_object(check_choice("object", signal, OBJECTS), grid)
    padded = np.pad(_pixels(signal), 8)  # in which the spline's ringing dies away
    return partial(_interpolated, ndimage.spline_filter(padded, mode="mirror"), grid.spacing)


def _pixels(signal: Any) -> np.ndarray:
    try:
        pixels = np.asarray(signal)
    except ValueError:  # a ragged list
        pixels = np.empty(0)
    if (
        pixels.ndim != 2
        or not pixels.size
        or pixels.dtype.kind not in "biuf"
        or not np.isfinite(pixels).all()
    ):
        raise InputError("give the object as a name, a function f(y, x), or a matrix of finite, real pixels")
    return pixels.astype(float)


def _interpolated(spline: np.ndarray, spacing: float, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A cubic spline through the pixels, with 0 at the central one."""
    places = [along / spacing + side // 2 for along, side in zip((y, x), spline.shape, strict=True)]
    return ndimage.map_coordinates(spline, places, prefilter=False)


def on_pixels(picture: Picture, grid: ImageGrid, zoom: float = 1.0) -> np.ndarray:
    return evaluate(picture, *np.meshgrid(grid.y * zoom, grid.x * zoom, indexing="ij"))


def copies_of(
    picture: Picture, grid: ImageGrid, shifts: np.ndarray, scales: np.ndarray, angles: np.ndarray
) -> np.ndarray:
    if isinstance(picture, Blobs):
        return picture.copies(grid, shifts, scales, angles)
    places = grid.x + 1j * grid.y[:, None] - (shifts[:, 1] + 1j * shifts[:, 0])[:, None, None]
    places *= (np.exp(-1j * angles) / scales)[:, None, None]
    return evaluate(picture, places.imag, places.real)


def check_frame(picture: Picture, grid: ImageGrid, law: Law, rotations: bool) -> None:
    """Refuse copies that lose too much of their energy outside the frame, on average over fixed poses."""
    height, width = np.array(grid.shape) * grid.spacing
    y, x = np.meshgrid(*(np.linspace(-side, side, _PROBES + 1) for side in (height, width)), indexing="ij")
    values = evaluate(picture, y, x).ravel()
    if not values.any():
        return
    energy = (values / np.abs(values).max()) ** 2
    down, across, size, turn = np.random.default_rng(0).random((4, _POSES, 1))
    scales = law.quantile(size)
    places = (x + 1j * y).ravel() * scales * np.exp(2j * np.pi * turn * rotations)
    inside = np.abs(places.imag / height + (2 * down - 1) * SHIFT_REACH) <= 0.5
    inside &= np.abs(places.real / width + (2 * across - 1) * SHIFT_REACH) <= 0.5
    refuse_loss(1 - np.average(inside @ energy, weights=scales[:, 0] ** 2) / energy.sum())


def aliased_share(picture: Picture, grid: ImageGrid, law: Law) -> float:
    """The relative size of what the copies hold above Nyquist, along either axis."""
    fine = [_FINER * side for side in grid.shape]
    axes = [(np.arange(count) - count // 2) * grid.spacing / _FINER for count in fine]
    power = np.abs(np.fft.fft2(evaluate(picture, *np.meshgrid(*axes, indexing="ij")))) ** 2
    over_nyquist = np.maximum.outer(*(np.abs(np.fft.fftfreq(count)) * 2 * _FINER for count in fine))
    return share_above_nyquist(over_nyquist, power, law)
