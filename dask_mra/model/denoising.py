"""The mean of some rows or images, with draws of its error, and what of it stands clear of those."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter

from .significance import Z_PLANE

_DRAWS = 32
_SHRINKAGE = 2.5  # times the error's power, below which the mean's own is taken for error
_BLUR = 1.5  # points or frequencies over which both powers are judged


@dataclass(frozen=True, eq=False)
class Mean:
    """Each of the `errors` is the mean of the observations' deviations, with random signs."""

    values: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, observations: np.ndarray, weights: np.ndarray | None = None) -> Self:
        """With `weights` for each point of each observation."""
        flat = observations.reshape(len(observations), -1)
        shares = np.ones((len(flat), 1), np.float32) if weights is None else weights.reshape(flat.shape)
        shares = shares / np.maximum(shares.sum(axis=0), np.float32(1e-12))
        mean = np.sum(shares * flat, axis=0, dtype=float)
        signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), (_DRAWS, len(flat)))
        errors = signs @ (shares * (flat - mean.astype(np.float32)))
        return cls(
            mean.reshape(observations.shape[1:]), errors.astype(float).reshape(-1, *observations.shape[1:])
        )

    def __add__(self, known: np.ndarray) -> Self:
        return replace(self, values=self.values + known)

    @property
    def std(self) -> np.ndarray:
        return np.sqrt(np.mean(self.errors**2, axis=0))

    @property
    def excess(self) -> float:
        """Its energy beyond that of its error, or 0 where that could be chance."""
        chance = np.sum(self.errors.reshape(_DRAWS, -1) ** 2, axis=1)
        excess = float(np.sum(self.values**2) - chance.mean())
        return excess if excess > Z_PLANE * chance.std() else 0.0

    @property
    def denoised(self) -> np.ndarray:
        """By Wiener's filter in frequency and then in space, about its median."""
        return self._filtered[0]

    @property
    def unknowns(self) -> float:
        """The effective number of them in the `denoised` mean."""
        return self._filtered[1]

    @cached_property
    def _filtered(self) -> tuple[np.ndarray, float]:
        axes = tuple(range(1, self.errors.ndim))
        spectra = scipy.fft.dctn(np.concatenate([[self.values - self.values.mean()], self.errors]), axes=axes)
        by_frequency = _wiener_gain(spectra)
        smooth = scipy.fft.idctn(spectra * by_frequency, axes=axes)
        smooth[0] -= np.median(smooth[0])
        by_place = _wiener_gain(smooth)
        return smooth[0] * by_place, float(by_frequency.sum() * by_place.mean())


def _wiener_gain(arrays: np.ndarray) -> np.ndarray:
    """For the first, of whose error the others are draws."""
    power, chance = (
        gaussian_filter(each, _BLUR) for each in (arrays[0] ** 2, np.mean(arrays[1:] ** 2, axis=0))
    )
    return np.clip(1 - (_SHRINKAGE * chance / (power + 1e-300)).clip(max=1) ** 2, 0, 1)
