"""Pixels that were not measured are latent: they are drawn given the others, in turns with the poses."""

import zlib
from dataclasses import replace

import numpy as np

from ...model.blocks import BLOCK, Block
from ...model.fitted import Model
from ..model.noise import PlaneNoise
from .posterior import ImagePosterior, power_of
from .templates import ImageBank, image_spectra

_STEPS, _SOLVED = 24, 1e-3  # of conjugate gradients, and the share of its squared residual that may be left
_NOISE_ROUNDS = 3


def completed(bank: ImageBank, block: Block) -> Block:
    """With each gap drawn from a copy and the noise. Every round forgets more of the smooth filling."""
    if not len(gappy := np.flatnonzero(block.weighted)):
        return block
    model, some, values = bank.model, block[gappy], block.values.astype(float)
    images, rng = some.values, np.random.default_rng(zlib.crc32(some.all_weights.tobytes()))
    for _ in range(bank.rounds):
        spectra = image_spectra(images, model, model.noise.open_edges)
        found = ImagePosterior(bank, spectra, power_of(spectra), some.outlier)
        copies = model.noise.frequencies.images(found.drawn_copies(rng)) * model.unit
        noise, levels = replace(model.noise, floor=0.0), found.shapes[0].levels * model.unit**2
        images = copies + _kriged(images - copies, some.all_weights == 0, noise, levels, rng)
    values[gappy] = images
    return replace(block, values=values, weights=None)


def with_noisy_gaps(block: Block, model: Model) -> Block:
    """The same where nothing is known of the copies, so that all that the images hold counts as noise."""
    if not block.weighted.any():
        return block
    values, rng = block.values.astype(float), np.random.default_rng(0)
    noise = PlaneNoise(1.0, model.noise.shape)
    for _ in range(_NOISE_ROUNDS):
        power = power_of(image_spectra(values, replace(model, counts=None), False))
        noise = noise.fitted(power).fitted(power)
        levels = noise.levels(power @ noise.weights) * model.unit**2
        for first in range(0, len(block), BLOCK):
            some = slice(first, first + BLOCK)
            values[some] = _kriged(values[some], block[some].all_weights == 0, noise, levels[some], rng)
    return replace(block, values=values)


def _kriged(
    images: np.ndarray, missing: np.ndarray, noise: PlaneNoise, levels: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """With a draw of the missing pixels of this noise: the solution of Q·image = √Q·white at those."""
    frequencies, axes, spread = noise.frequencies, (1, 2), np.sqrt(levels)[:, None, None]

    def filtered(values: np.ndarray, gains: np.ndarray) -> np.ndarray:
        return frequencies.images(frequencies.spectra(values) * gains) * missing

    start = ((images - images.mean(axis=axes, keepdims=True)) / spread).astype(np.float32)
    white = rng.standard_normal(images.shape, np.float32)
    rest = filtered(white, np.sqrt(noise.weights)) - filtered(start, noise.weights)
    change, direction, squares = np.zeros_like(rest), rest, np.sum(rest**2, axis=axes, keepdims=True)
    enough = _SOLVED * noise.weights.mean() * missing.sum(axis=axes, keepdims=True)
    for _ in range(_STEPS):
        if not (open_ := squares > enough).any():
            break
        bent = filtered(direction, noise.weights)
        length = open_ * squares / (np.sum(direction * bent, axis=axes, keepdims=True) + 1e-30)
        change, rest = change + length * direction, rest - length * bent
        before, squares = squares, np.sum(rest**2, axis=axes, keepdims=True)
        direction = rest + squares / (before + 1e-30) * direction
    return images + change * spread
