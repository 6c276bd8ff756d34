"""How far the target's entries stray by chance.

A set of replicates is a matrix R with a row per entry, such that R·Rᵀ estimates their covariance. The
entries are strongly correlated, so χ² alone would mislead.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaincinv

from ..moments.model import MomentModel
from .heights import full_rows

_DRAWS = 160


def modelled_replicates(model: MomentModel, *, own_scale: bool = False) -> np.ndarray:
    """From observations drawn from the model. Unlike groups, they do not depend on the chunking.

    With `own_scale`, they leave out the chance by which the observations' mean scale differs from 1.
    """
    target, rng = model.target, np.random.default_rng(0)
    moments = target.moments
    noise = _noise(model) * moments.share

    def gaussian(variance: np.ndarray) -> np.ndarray:
        return np.sqrt(variance / 2)[:, None] * rng.standard_normal((len(variance), 2 * _DRAWS)).view(complex)

    nodes, heights, stretches = _drawn(model, rng)
    spectra = gaussian(noise)
    spectra[: target.count] += np.hstack([copies.spectra for copies in model.copies])[:, nodes] * heights
    triples = target.triples(target.centred(spectra))
    if target.spare:
        triples += gaussian(target.spare * target.triples(noise) * target.repeats)
    power = np.abs(spectra) ** 2 + gaussian(2 * target.spare * noise**2).real
    mean = spectra[0].real + gaussian((2 / moments.share - 1) * noise[:1])[0].real
    further = _further(model, nodes, heights, gaussian, rng) if target.further else None
    draws = target.stack(triples, power, mean, further)
    draws -= draws.mean(axis=1, keepdims=True)
    if own_scale:
        draws -= draws @ np.linalg.pinv(stretches) @ stretches
    draws /= np.sqrt((_DRAWS - 1) * moments.samples)
    if np.any(target.doubt):
        draws += np.asarray(target.doubt)[:, None] * rng.standard_normal(draws.shape) / np.sqrt(_DRAWS)
    return draws


def _noise(model: MomentModel) -> np.ndarray:
    """The noise power that the model implies on the target's frequencies."""
    target, moments = model.target, model.target.moments
    rows = target.power_rows
    if target.noise.free:
        added = moments.power[1:] - model.pulses[rows]
    else:
        added = (model.prediction - model.pulses)[rows]
    return np.maximum(moments.noise + np.concatenate([added[:1], added]), moments.noise.min() / 2)


def _further(
    model: MomentModel,
    nodes: np.ndarray,
    heights: np.ndarray,
    gaussian: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """The covariance's entries for the same pulses, now shifted. What they leave of its diagonal is noise."""
    assert model.target.further
    entries, power = model.target.further.diagonals, model.target.further.covariance.power
    shifted, levels = (
        [each.shifted for each in model.copies if each.shifted],
        (rng.permutation(_DRAWS) + 0.5) / _DRAWS,
    )
    shifts = np.array([each.shifts.quantile(levels) for each in shifted for _ in each.scales])[
        nodes, np.arange(_DRAWS)
    ]
    turns = np.exp(-1j * np.outer(np.arange(entries.band + 1) * entries.step, shifts))
    rows = np.hstack([each.spectra for each in shifted])[:, nodes] * turns * heights
    rows -= rows.mean(axis=1, keepdims=True)
    noise = np.maximum(power[: entries.band + 1] - np.mean(np.abs(rows) ** 2, axis=1), power[1:].min() / 2)
    return entries.products(rows + gaussian(noise))


def _drawn(model: MomentModel, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pulses evenly spread over shapes, scales and heights: their nodes, heights, and each shape's s − 1."""
    levels = (np.arange(_DRAWS) + 0.5) / _DRAWS
    scales, weights = zip(*(shape.nodes for shape in model.shapes), strict=True)
    masses = np.concatenate([share * each for share, each in zip(model.proportions, weights, strict=True)])
    nodes = np.searchsorted(np.cumsum(masses)[:-1], levels)
    law, heights = full_rows(model.skew), np.ones(_DRAWS)
    if variance := law.spread**2:
        heights = law.mean * variance * gammaincinv(1 / variance, rng.permutation(levels))
    owners = np.repeat(np.arange(len(scales)), list(map(len, scales)))[nodes]
    centred = np.concatenate([each - each @ mass for each, mass in zip(scales, weights, strict=True)])[nodes]
    return nodes, heights, centred * (owners == np.arange(len(scales))[:, None])
