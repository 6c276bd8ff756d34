"""Starting objects that the images themselves suggest."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from ...estimators.likelihood.quadrature.subsample import SHRINKAGE
from ...model.fitted import Component
from ...model.laws import Law
from ..model.group import centre_of_object
from ..model.noise import PlaneNoise
from .posterior import power_of

_SCOUTED = 64  # images on which the width of a bump is chosen


@dataclass(frozen=True, eq=False)
class Starts:
    """From the `spectra` of some images. `noise` is theirs if they held nothing else."""

    spectra: np.ndarray
    noise: PlaneNoise
    law: Law

    def plain_average(self) -> Iterator[Component]:
        """The mean image, if the objects are aligned well enough to show in it."""
        mean, error = self._mean_and_error(self._levelled)
        if np.sum((power_of(mean) * self.noise.weights)[self._low]) > SHRINKAGE * np.sum(
            (error * self.noise.weights)[self._low]
        ):
            signal = self._denoised(mean, error)
            origin = np.rint(centre_of_object(signal)[0]).astype(int)
            yield self._component(np.roll(signal, -origin, (0, 1)), origin[None])

    def peak_averages(self) -> Iterator[Component]:
        """For either sign, the mean of the images that peak highest, aligned at those peaks.

        Peaks are those of the matched filter for a bump, of the width that finds the heaviest tails.
        """
        response = self._filtered(self._width).reshape(len(self.spectra), -1)
        for sign in (1, -1):
            chosen = np.argsort(-np.max(sign * response, axis=1))[: len(response) // 2 + 1]
            places = np.array(
                np.unravel_index(np.argmax(sign * response[chosen], axis=1), self.noise.shape)
            ).T
            places -= np.array(self.noise.shape) // 2
            moved = self._levelled[chosen] * np.exp(1j * places @ self.noise.frequencies.omega)
            yield self._component(self._denoised(*self._mean_and_error(moved)), places)

    def typical_images(self, count: int) -> list[int]:
        """Some that hold more than most, yet are no outliers."""
        order = np.argsort(power_of(self.spectra) @ (self.wiener * self.noise.weights))
        return order[(np.linspace(0.85, 0.6, count) * len(order)).astype(int)].tolist()

    def single_image(self, spectrum: np.ndarray) -> Component:
        """What stands out in one image, which has the object's whole shape where no mean would."""
        image = self.noise.frequencies.images(spectrum * self.wiener).astype(float)
        image -= np.median(image)
        energy = gaussian_filter(image**2, min(image.shape) / 16, mode="wrap")
        signal = image * np.clip(1 - min(2 * np.median(energy), energy.max() / 2) / (energy + 1e-300), 0, 1)
        origin = np.rint(centre_of_object(signal * np.sqrt(energy))[0]).astype(int)
        return Component(np.roll(signal, -origin, (0, 1)), self.law, np.full(image.shape, 1 / image.size))

    @cached_property
    def _levelled(self) -> np.ndarray:
        """Images that are louder than most are turned down."""
        levels = self.noise.levels(power_of(self.spectra) @ self.noise.weights)
        return self.spectra * np.sqrt(np.minimum(np.median(levels) / levels, 1))[:, None].astype(np.float32)

    @cached_property
    def _low(self) -> slice:
        return slice(self.noise.frequencies.count(1 / self._width))

    @cached_property
    def wiener(self) -> np.ndarray:
        """The filter that would suit if all above the spectrum's lowest level were the object."""
        rings = self.noise.frequencies.shell_means(self.noise.density)
        gain = np.clip(1 - np.median(rings) / rings, 0, 1)
        return gain if gain.any() else np.exp(-0.5 * (self._width * self.noise.frequencies.radius) ** 2)

    @cached_property
    def _width(self) -> float:
        def kurtosis(width: float) -> float:
            squares = self._filtered(width, slice(_SCOUTED)).astype(float) ** 2
            return float(
                np.mean(np.mean(squares**2, axis=(1, 2)) / (np.mean(squares, axis=(1, 2)) ** 2 + 1e-300))
            )

        return max(2 ** np.arange(0, np.log2(min(self.noise.shape) / 6), 0.5), key=kurtosis)

    def _filtered(self, width: float, some: slice = slice(None)) -> np.ndarray:
        bump = np.exp(-0.5 * (width * self.noise.frequencies.radius) ** 2) * self.noise.weights
        return self.noise.frequencies.images(self._levelled[some] * bump.astype(np.float32))

    def _mean_and_error(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And the mean's own variance at each frequency."""
        return spectra.mean(axis=0), self.noise.frequencies.shell_means(spectra.var(axis=0)) / len(spectra)

    def _denoised(self, mean: np.ndarray, error: np.ndarray) -> np.ndarray:
        """What stands clear of its error, in frequency and then in space."""
        frequencies = self.noise.frequencies
        gain = np.clip(1 - SHRINKAGE * error / (frequencies.shell_means(power_of(mean)) + 1e-300), 0, 1)
        image = frequencies.images(mean * (gain if gain.any() else self.wiener))
        image -= np.median(image)
        energy, chance = gaussian_filter(image**2, 1.5, mode="wrap"), gain**2 @ error / image.size
        return image * np.clip(1 - min(2 * SHRINKAGE * chance, energy.max() / 2) / (energy + 1e-300), 0, 1)

    def _component(self, signal: np.ndarray, places: np.ndarray) -> Component:
        shifts = np.zeros(signal.shape)
        np.add.at(shifts, tuple((places + np.array(signal.shape) // 2).T), 1)
        shifts = gaussian_filter(shifts, np.array(signal.shape) / 10, mode="wrap")
        return Component(signal, self.law, shifts / shifts.sum())
