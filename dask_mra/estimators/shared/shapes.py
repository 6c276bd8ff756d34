"""When two shapes are two, for the fit and the likelihood alike."""

import numpy as np
from scipy.signal import fftconvolve, resample

MOST_SHAPES = 6  # that "auto" looks for
TELLING_SHARE = 0.1  # of the rows, from which a shape that was not asked for is worth a warning
_FINE = 4  # oversampling, for shifts and stretches between the samples
_STRETCH_STEP = 0.05  # in the log


def shape_distance(one: np.ndarray, other: np.ndarray, *, cyclic: bool = False, widest: float = 2.0) -> float:
    """The relative L2 distance at the best shift, positive height and stretch up to `widest` either way.

    So a stretched or taller copy is the same shape, but a negated one is not.
    """
    cosine = _cyclic_cosine(one, other) if cyclic else _stretched_cosine(one, other, widest)
    return float(np.sqrt(1 - np.clip(cosine, 0, 1) ** 2))


def _cyclic_cosine(one: np.ndarray, other: np.ndarray) -> float:
    """At whole shifts, and less the means, since a common offset would hide any difference."""
    spectra = [np.fft.rfft(_unit(each - each.mean())) for each in (one, other)]
    return float(np.fft.irfft(spectra[0] * spectra[1].conj(), len(one)).max())


def _stretched_cosine(one: np.ndarray, other: np.ndarray, widest: float) -> float:
    one, other = (resample(np.pad(each, 2), _FINE * (len(each) + 4)) for each in (one, other))
    steps = round(np.log(widest) / _STRETCH_STEP)
    x = np.arange(int(widest * len(other)) + 1) / np.geomspace(1 / widest, widest, 2 * steps + 1)[:, None]
    copies = _unit(np.interp(x, np.arange(len(other)), other, right=0))
    return float(fftconvolve(copies, _unit(one)[None, ::-1], axes=1).max())


def _unit(values: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(values, axis=-1, keepdims=True)
    return values / np.where(norms > 0, norms, 1)
