"""What the frame's edges show of the background, and what they do to its spectrum."""

from dataclasses import replace

import numpy as np

from ...model.fitted import Model
from ...model.significance import NOTABLE_SHARE, Gain
from ..model.noise import PlaneNoise
from .posterior import power_of
from .templates import image_spectra

_LEAKS = np.append(0, np.logspace(-6, 0, 13))  # of the spectrum's peak


def with_edges(images: np.ndarray, model: Model) -> PlaneNoise:
    """The model's noise, with `open_edges` and a `leak` as these images need them.

    Where the edges show next to no background, a colour would be that of the copies' own variety.
    Whitening that would align the images by their brightest specks, so the noise is held white.
    """
    noise = replace(model.noise, open_edges=_edges_jump(images, model), leak=0.0, held_white=False)
    variance = np.mean((images - np.median(images, axis=(1, 2), keepdims=True)).astype(float) ** 2, axis=0)
    if _at_edges(variance) < NOTABLE_SHARE * variance.mean():
        return replace(noise, held_white=True)
    return replace(noise, leak=_leak(image_spectra(images, model, noise.open_edges), noise))


def _at_edges(image: np.ndarray) -> float:
    return float(image[[0, -1]].mean() + image[:, [0, -1]].mean()) / 2


def _edges_jump(images: np.ndarray, model: Model) -> bool:
    """Whether open edges lower the spectrum by significantly more than for shuffled pixels."""

    def lowering(values: np.ndarray) -> float:
        joined, opened = (
            power_of(image_spectra(values, model, edges)).mean(axis=0) for edges in (False, True)
        )
        return len(values) * float(np.log((joined + 1e-30) / (opened + 1e-30)).sum())

    shuffled = (
        np.random.default_rng(0).permuted(images.reshape(len(images), -1), axis=1).reshape(images.shape)
    )
    chance = np.sqrt(2 * len(images) * sum(images.shape[1:]))  # each pixel of an edge adds about a χ²/2
    return Gain(lowering(images) - lowering(shuffled), 0.0, chance).significant


def _leak(spectra: np.ndarray, noise: PlaneNoise) -> float:
    """The least under which whitening makes the edges no louder, beside the rest, than they were."""
    power = power_of(spectra)
    noise = noise.fitted(power).fitted(power)
    levelled = spectra / np.sqrt(noise.levels(power @ noise.weights))[:, None]

    def loudness(leak: float) -> float:
        white = noise.frequencies.images(levelled * np.sqrt(replace(noise, leak=leak).weights))
        variance = np.mean(white**2, axis=0)
        return _at_edges(variance) / float(np.median(variance) + 1e-300)

    leaks = _LEAKS * noise.density.max()
    limit = (1 + NOTABLE_SHARE) * max(loudness(leaks[-1]), 1)
    return float(next(leak for leak in leaks if loudness(leak) <= limit))
