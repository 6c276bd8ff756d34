"""A chain brought to its equilibrium, with artefacts set aside."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from .chain import Chain
from .posterior import Posterior
from .spans import Span

_SWEEPS = 2
_CROWDED = 14  # more sweeps where every block holds an event: overlaps take long to come apart
_WILD_NOISE, _WILD_PULSES = 10.0, 4.0  # an artefact leaves more than so many times the energy of each


def burnt_in(posterior: Posterior, span: Span, seed: int) -> tuple[Chain, np.ndarray]:
    """The chain; and where points were set aside, their variance over the noise's, else 0."""
    chain = Chain(posterior, span, seed)
    excess = _excess(posterior, chain.white_residual(events := chain.advance(1))) * ~chain.missing
    if excess.any():
        chain = Chain(posterior, span, seed, excess > 0)
        events = chain.advance(1)
    chain.level(events)
    crowding = min(posterior.bank.rate * posterior.bank.size, 1)
    chain.level(chain.advance(_SWEEPS + round(_CROWDED * crowding)))
    return chain, excess


def _excess(posterior: Posterior, residual: np.ndarray) -> np.ndarray:
    """An artefact is what neither the noise explains over a pulse's length, nor a few misfitted pulses."""
    pulse = posterior.train.pulse
    variance = uniform_filter1d(residual**2, pulse, mode="constant")
    strongest = np.sum(posterior.white**2, axis=1).max()
    wild = variance > max(
        _WILD_NOISE * max(float(np.median(variance[::pulse])), 1), _WILD_PULSES * strongest / pulse
    )
    return maximum_filter1d(wild, 2 * pulse) * np.maximum(variance, 1) if wild.any() else np.zeros(len(wild))
