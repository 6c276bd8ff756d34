"""How far the target's entries stray by chance.

A set of replicates is a matrix R with a row per entry, such that R·Rᵀ estimates their covariance. The
entries are strongly correlated, so χ² alone would mislead.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincinv

from ..moments.model import MomentModel, Term
from .heights import full_rows

_DRAWS = 160


def measured_replicates(groups: Sequence[np.ndarray], counts: Sequence[int]) -> np.ndarray:
    """From the entries that separate groups of `counts` observations give."""
    shares, entries = np.array(counts) / sum(counts), np.array(groups)
    return (entries - shares @ entries).T * np.sqrt(shares / (len(shares) - 1))


def modelled_replicates(model: MomentModel, *, own_scale: bool = False) -> np.ndarray:
    """From observations drawn from the model. Unlike groups, they do not depend on the chunking.

    With `own_scale`, they leave out the chance by which the observations' mean scale differs from 1.
    """
    target, rng = model.target, np.random.default_rng(0)
    moments = target.moments
    noise = _noise(model) * moments.share

    def gaussian(variance: np.ndarray) -> np.ndarray:
        return np.sqrt(variance / 2)[:, None] * rng.standard_normal((len(variance), 2 * _DRAWS)).view(complex)

    pulses, stretches = _pulses(model, rng)
    spectra = gaussian(noise)
    spectra[: target.count] += pulses
    triples = target.triples(target.centred(spectra))
    if target.spare:
        triples += gaussian(target.spare * target.triples(noise) * target.repeats)
    power = np.abs(spectra) ** 2 + gaussian(2 * target.spare * noise**2).real
    mean = spectra[0].real + gaussian((2 / moments.share - 1) * noise[:1])[0].real
    draws = target.stack(triples, power, mean)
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
    rows = target.order == 2
    if target.noise.free:
        added = moments.power[1:] - model.pulses[rows]
    else:
        added = (model.prediction - model.pulses)[rows]
    return np.maximum(moments.noise + np.concatenate([added[:1], added]), moments.noise.min() / 2)


def _pulses(model: MomentModel, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Spectra of pulses, evenly spread over shapes, scales and heights; and for each shape, their s − 1."""
    levels = (np.arange(_DRAWS) + 0.5) / _DRAWS
    scales, weights = zip(*(shape.nodes for shape in model.shapes), strict=True)
    masses = np.concatenate([share * each for share, each in zip(model.proportions, weights, strict=True)])
    nodes = np.searchsorted(np.cumsum(masses)[:-1], levels)
    spectra = np.hstack([copies.spectra for copies in model.copies])[:, nodes]
    heights = full_rows(np.exp(model.terms[Term.HEIGHTS]))
    if variance := heights.spread**2:
        spectra = spectra * heights.mean * variance * gammaincinv(1 / variance, rng.permutation(levels))
    owners = np.repeat(np.arange(len(scales)), list(map(len, scales)))[nodes]
    centred = np.concatenate([each - each @ mass for each, mass in zip(scales, weights, strict=True)])[nodes]
    return spectra, centred * (owners == np.arange(len(scales))[:, None])
