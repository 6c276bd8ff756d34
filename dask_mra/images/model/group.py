"""Shifts and changes of scale of an object in an image, with or without rotations."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model.laws import Law
from ...model.scores import leading_extent
from .frequencies import frequencies_of
from .noise import PlaneNoise
from .registration import image_distance, image_error
from .triangles import Triangles


@dataclass(frozen=True)
class Plane:
    """A copy is f(R⁻¹(x − t)/s), where R turns from the x axis towards the y axis. See `Group`."""

    rotations: bool

    dilates = localised = True
    noise = PlaneNoise

    @property
    def name(self) -> str:
        return "plane with rotations" if self.rotations else "plane"

    def moved(self, signal: np.ndarray, origin: Any, stretch: float = 1.0) -> np.ndarray:
        pixels = [np.arange(side) - side // 2 for side in signal.shape]
        down, across = (
            np.sinc((at[:, None] + shift) / stretch - at)
            for at, shift in zip(pixels, np.broadcast_to(origin, 2), strict=True)
        )
        return down @ signal @ across.T

    def error(self, estimate: np.ndarray, truth: np.ndarray) -> float:
        return image_error(estimate, truth, self.rotations)

    def change(self, before: np.ndarray, after: np.ndarray) -> float:
        return image_error(before, after)

    def distance(self, one: np.ndarray, other: np.ndarray, widest: float) -> float:
        return image_distance(one, other, self.rotations, widest)

    def bispectrum_error(self, estimate: np.ndarray, truth: np.ndarray, pairs: Triangles) -> float:
        """The relative L2 error at the pairs. A turned object has another bispectrum, and gets NaN."""
        found, wanted = (pairs.products(np.fft.fftshift(np.fft.rfft2(each), 0)) for each in (estimate, truth))
        return np.nan if self.rotations else float(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))

    def mean_power(self, signal: np.ndarray, law: Law, exponent: float = 0.0) -> np.ndarray:
        """E |s^(2+γ)·f̂(s·R⁻¹ω)|², laid out as a real FFT's."""
        omega = [2 * np.pi * np.fft.fftfreq(len(signal)), 2 * np.pi * np.fft.rfftfreq(signal.shape[1])]
        power = np.zeros([len(each) for each in omega])
        for scale, weight in zip(*law.nodes(16), strict=True):
            down, across = (
                np.exp(-1j * scale * np.outer(each, np.arange(side)))
                * (np.abs(scale * each) <= np.pi)[:, None]
                for each, side in zip(omega, signal.shape, strict=True)
            )
            power += weight * scale ** (4 + 2 * exponent) * np.abs(down @ signal @ across.T) ** 2
        if self.rotations:
            frequencies = frequencies_of(signal.shape)
            rings = frequencies.half_plane(frequencies.shell_means(power[tuple(frequencies.index)]))
            rings[0, 0], power = power[0, 0], rings
        return power


def centre_of_object(signal: np.ndarray) -> tuple[np.ndarray, float]:
    """The centre of an image's energy, as (y, x) from the central pixel; and its rms radius about that."""
    pixels, energy = _pixels(signal), signal.ravel() ** 2 + 1e-300
    centre = pixels @ energy / energy.sum()
    return centre, math.sqrt(np.average(np.sum((pixels.T - centre) ** 2, axis=1), weights=energy))


def object_reach(signal: np.ndarray, tail: float) -> float:
    """The radius about the central pixel outside which lies at most the share `tail` of the energy."""
    return _leading_radius(np.hypot(*_pixels(signal)), signal.ravel() ** 2, tail)


def object_band(signal: np.ndarray, tail: float) -> float:
    """The same in frequency."""
    radius = 2 * np.pi * np.hypot(*np.meshgrid(*map(np.fft.fftfreq, signal.shape), indexing="ij"))
    return _leading_radius(radius.ravel(), np.abs(np.fft.fft2(signal)).ravel() ** 2, tail)


def _pixels(image: np.ndarray) -> np.ndarray:
    return np.indices(image.shape).reshape(2, -1) - np.array(image.shape)[:, None] // 2


def _leading_radius(radius: np.ndarray, energy: np.ndarray, tail: float) -> float:
    order = np.argsort(radius, kind="stable")
    return float(radius[order][min(leading_extent(energy[order], tail), len(order)) - 1])
