"""How far the target's entries stray by chance.

A set of replicates is a matrix R with a row per entry, such that R·Rᵀ estimates their covariance. The
entries are strongly correlated, so χ² alone would mislead.
"""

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
    further = None
    if target.further:
        entries, pulses = target.further.diagonals, _shifted_pulses(model, nodes, rng) * heights
        rest = target.further.covariance.power[: entries.band + 1]
        rows = pulses - pulses.mean(axis=1, keepdims=True)
        rest = (
            np.maximum(
                rest - np.mean(np.abs(rows) ** 2, axis=1), target.further.covariance.power[1:].min() / 2
            )
            if target.noise.free
            else np.interp(np.arange(len(rest)) * moments.share, np.arange(len(noise)), noise / moments.share)
        )
        further = entries.products(rows + gaussian(rest))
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


def _shifted_pulses(model: MomentModel, nodes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    levels, spectra = rng.permutation(_DRAWS) + 0.5, []
    shifts = []
    for copies in model.copies:
        assert copies.shifted
        spectra.append(copies.shifted.spectra)
        shifts += [copies.shifted.shifts.quantile(levels / _DRAWS)] * len(copies.shifted.scales)
        omega = np.arange(len(spectra[-1])) * copies.shifted.entries.step
    return np.hstack(spectra)[:, nodes] * np.exp(
        -1j * np.outer(omega, np.array(shifts)[nodes, np.arange(_DRAWS)])
    )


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
