"""How far the target's entries stray by chance.

A set of replicates is a matrix R with a row per entry, in units of the entry's nominal error, such
that R·Rᵀ estimates their covariance. The entries are strongly correlated, so χ² alone would mislead.
"""

from collections.abc import Sequence

import numpy as np

from ..moments.forward import Model
from ..moments.target import Target

_DRAWS = 192


def measured_replicates(target: Target, groups: Sequence[np.ndarray], counts: Sequence[int]) -> np.ndarray:
    """From the entries that separate groups of `counts` observations give."""
    shares = np.array(counts) / sum(counts)
    deviations = (np.array(groups) - target.values).T * np.sqrt(shares / (len(shares) - 1))
    return deviations / target.errors[:, None]


def modelled_replicates(model: Model) -> np.ndarray:
    """From observations drawn from the model. Unlike groups, they do not depend on the chunking."""
    target, rng = model.target, np.random.default_rng(0)
    moments = target.moments
    noise = moments.noise * moments.share

    def gaussian(variance: np.ndarray) -> np.ndarray:
        return np.sqrt(variance / 2)[:, None] * rng.standard_normal((len(variance), 2 * _DRAWS)).view(complex)

    nodes = np.searchsorted(np.cumsum(model.nodes[1])[:-1], (np.arange(_DRAWS) + 0.5) / _DRAWS)
    spectra = gaussian(noise)
    spectra[: target.count] += model.spectra[:, nodes]
    triples = target.triples(spectra) + gaussian(target.spare * target.triples(noise) * target.repeats)
    power = np.abs(spectra) ** 2 + gaussian(2 * target.spare * noise**2).real
    draws = target.stack(
        triples, power, spectra[0].real + gaussian((2 / moments.share - 1) * noise[:1])[0].real
    )
    draws -= draws.mean(axis=1, keepdims=True)
    return draws / np.sqrt((_DRAWS - 1) * moments.samples) / target.errors[:, None]
