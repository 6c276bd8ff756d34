"""What a chain runs over: a span made ready for a model, or the parts of many spans that may hold events."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from ...model.noise.filters import correlate
from ...model.significance import Z_SINGLE
from ..drift import running_median
from ..spans import SPAN, Span
from .levels import LOUD
from .templates import Templates

_CELL = 16  # points that are kept or left out together
_MEDIAN_SIZE = 0.6745  # of a standard normal value
_MOST_KEPT = 0.6  # share of a span above which it is kept whole


@dataclass(frozen=True, eq=False)
class Stretch:
    """The `values` in the model's unit and without a first baseline, the same whitened, and their gaps."""

    values: np.ndarray
    white: np.ndarray
    missing: np.ndarray

    @classmethod
    def of(cls, templates: Templates, span: Span) -> Self:
        values = span.read() / templates.model.unit
        if not (missing := np.isnan(values)).all():
            values[~missing] -= _first_baseline(templates, values[~missing])
        values = bridged(values, missing)
        return cls(values, whitened(values, templates.whitener) * ~missing, missing)


@dataclass(frozen=True, eq=False)
class Part:
    """The points `kept` of a span, which lie from `first` on in a joined stretch. So many are `missing`."""

    span: Span
    kept: np.ndarray
    first: int
    missing: int


def condensed(templates: Templates, spans: Sequence[Span]) -> Iterator[tuple[Stretch, list[Part]]]:
    """Short spans end to end, with gaps between them, and where events are clear, without their quiet parts.

    The quiet parts stay where the events' intervals have a law, which would be misread.
    """
    pieces: list[tuple[np.ndarray, ...]] = []
    parts, length, free = list[Part](), 0, templates.model.intervals is None
    gap = np.zeros(templates.pulse), np.zeros(templates.pulse), np.ones(templates.pulse, bool)
    for span in spans:
        whole = Stretch.of(templates, span)
        kept = (
            _eventful(templates, whole.white) if free and templates.stand_out else np.arange(len(whole.white))
        )
        if parts and length + len(kept) > SPAN:
            yield Stretch(*map(np.concatenate, zip(*pieces[:-1], strict=True))), parts
            pieces, parts, length = [], [], 0
        parts.append(Part(span, kept, length, int(whole.missing[span.core].sum())))
        pieces += [(whole.values[kept], whole.white[kept], whole.missing[kept]), gap]
        length += len(kept) + templates.pulse
    yield Stretch(*map(np.concatenate, zip(*pieces[:-1], strict=True))), parts


def _eventful(templates: Templates, white: np.ndarray) -> np.ndarray:
    """The points near which a copy matches beyond chance, or all is loud; and the first ones."""
    cells = -(-len(white) // _CELL)
    padded = np.pad(white.astype(np.float32), (0, cells * _CELL - len(white)))
    energy = np.einsum("ij,ij->i", *[padded.reshape(cells, _CELL)] * 2)
    usual = min(np.median(energy), _CELL * templates.weighing.noise.whitened_variance())
    found = energy > LOUD * usual
    for match in np.abs(correlations(templates, padded, 0, templates.covering)):
        found[np.flatnonzero(match > Z_SINGLE * np.median(match[::_CELL]) / _MEDIAN_SIZE) // _CELL] = True
    found[0], reach = True, max(templates.pulse, templates.felt.stop + templates.x[0]) // _CELL + 1
    near = maximum_filter1d(found, 2 * reach + 1)
    return np.flatnonzero(np.repeat(near | (near.mean() > _MOST_KEPT), _CELL)[: len(white)])


def correlations(templates: Templates, white: np.ndarray, pad: int, copies: list[int] | slice) -> np.ndarray:
    """[copy, time], with `pad` more times at either end."""
    spectra, x = templates.spectra[copies], templates.x[templates.felt]
    size, times = 2 * (spectra.shape[1] - 1), len(white) + 2 * pad
    step = size - len(x) + 1
    padded = np.pad(white.astype(np.float32), (pad - x[0], pad + size))
    segments = scipy.fft.rfft(sliding_window_view(padded, size)[:times:step])
    found = np.empty((len(spectra), times), np.float32)
    for spectrum, out in zip(spectra, found, strict=True):
        out[:] = scipy.fft.irfft(segments * spectrum, overwrite_x=True)[:, :step].ravel()[:times]
    return found


def _first_baseline(templates: Templates, values: np.ndarray) -> np.ndarray | float:
    """The drift filter took the pulses' mean away with the baseline, which so sags under every burst."""
    if templates.stand_out:
        return running_median(values, templates.pulse)
    rhythm = templates.model.intervals and templates.model.intervals.is_rhythm  # its peaks show without
    return 0.0 if rhythm else -templates.model.occupied * float(templates.share @ templates.plain.sum(axis=1))


def bridged(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The values with straight lines across the gaps, whose edges would otherwise look like pulses."""
    if missing.all() or not missing.any():
        return np.nan_to_num(values)
    return np.interp(np.arange(len(values)), np.flatnonzero(~missing), values[~missing])


def whitened(values: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    """Turned about its first point, a trace begins without a step or a kink."""
    extended = np.pad(values, (len(whitener) - 1, 0), "reflect", reflect_type="odd")
    return correlate(extended[None].astype(np.float32), whitener[::-1].astype(np.float32))[0].astype(float)
