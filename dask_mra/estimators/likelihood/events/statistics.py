"""The E-step: what draws of the events say about the train, summed over spans."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import reduce
from operator import add

import numpy as np
import scipy.fft

from ....base.jit import kernel
from .burn_in import burnt_in
from .chain import Events
from .posterior import Posterior
from .spans import Span
from .train import Train

_DRAWS, _THINNING = 2, 2  # sweeps
_WILD = 3.0  # an event whose residual has this many times the expected variance counts for less


@dataclass(frozen=True, eq=False)
class Statistics:
    """Sums over the `points` that are not missing and over their events, averaged over the draws.

    By copy: `heights` holds the sums of h⁰, h¹ and h²; `pull` that of w·h times the whitened residual,
    `weight` that of w·h², and `misfit` that of w times the residual's variance under the event, where
    w is 1 unless the event fits badly. `pairs` sums w·h·w'·h' by shape and distance, and `gaps`
    counts the pairs of any shapes. `lags` are the
    lagged products of the residual. `agreement` is the product of two draws' whitened pulses and of
    each with itself. `occam` turns the residual's likelihood into that of the train.
    """

    points: np.ndarray
    heights: np.ndarray
    pull: np.ndarray
    weight: np.ndarray
    misfit: np.ndarray
    pairs: np.ndarray
    gaps: np.ndarray
    lags: np.ndarray
    agreement: np.ndarray
    occam: np.ndarray

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))


def expect(posterior: Posterior, seed: int, spans: Sequence[Span]) -> Statistics:
    return reduce(add, (_expect_span(posterior, seed, span) for span in spans))


def _expect_span(posterior: Posterior, seed: int, span: Span) -> Statistics:
    (chain, excess), core, train = burnt_in(posterior, span, seed), span.core, posterior.train
    draws = [chain.advance(_THINNING) for _ in range(_DRAWS)]
    residuals = [chain.white_residual(events) for events in draws]
    owned = [events[(events.time >= core.start) & (events.time < core.stop)] for events in draws]
    sums = [_event_sums(posterior, *each) for each in zip(owned, residuals, strict=True)]
    first, last = (chain.drawn(draws[i], posterior.white)[core] for i in (0, -1))
    points = np.sum(~chain.missing[core])
    return Statistics(
        points=np.array(points),
        lags=tapered_lags(chain.residual(draws[-1])[core], len(train.autocovariance)),
        agreement=np.array([first @ last, (first @ first + last @ last) / 2]),
        occam=np.array(chain.occam(core) - posterior.rate.sum() * points + _wild_score(excess[core], train)),
        **{name: np.mean([each[name] for each in sums], axis=0) for name in sums[0]},
    )


def _wild_score(excess: np.ndarray, train: Train) -> float:
    """Wild points count as noise of their own variance, so that setting them aside has a price."""
    return float(np.sum(np.log(train.whitener[0]) - np.log(excess[excess > 0]) / 2))


def tapered_lags(residual: np.ndarray, lags: int) -> np.ndarray:
    """Lagged products, tapered at the ends, whose steps would lend weak frequencies strong ones' power."""
    edge = np.minimum(np.arange(len(residual)), np.arange(len(residual))[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(edge / min(4 * lags, len(residual) / 2), 1))
    size = scipy.fft.next_fast_len(len(residual) + lags, real=True)
    return scipy.fft.irfft(np.abs(scipy.fft.rfft(residual * taper, size)) ** 2, size)[:lags] / np.mean(
        taper**2
    )


def _event_sums(posterior: Posterior, events: Events, residual: np.ndarray) -> dict[str, np.ndarray]:
    x, copies, copy, height = posterior.x, len(posterior.rate), events.copy, events.height
    pull, misfit, weight = _gather(
        np.pad(residual, (-x[0], x[-1])), posterior.white, events.time, copy, height
    )
    component, shapes = posterior.component[copy], len(posterior.train.shapes)
    lags = 2 * posterior.train.pulse
    return {
        "heights": np.array([np.bincount(copy, height**power, copies) for power in range(3)]),
        "pull": pull,
        "weight": np.bincount(copy, weight * height**2, copies),
        "misfit": np.array([weight @ misfit, weight.sum()]),
        "pairs": _pairs(events.time, component, weight * height, shapes, lags),
        "gaps": _pairs(events.time, 0 * component, np.ones(len(events)), 1, lags)[0],
    }


@kernel
def _gather(
    residual: np.ndarray, white: np.ndarray, time: np.ndarray, copy: np.ndarray, height: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    pull, misfit, weight = np.zeros_like(white), np.empty(time.size), np.empty(time.size)
    for i in range(time.size):
        under, template, target = residual[time[i] :], white[copy[i]], pull[copy[i]]
        left, energy = 0.0, 1e-300
        for j in range(template.size):
            left += (under[j] * template[j]) ** 2
            energy += template[j] ** 2
        misfit[i] = left / energy
        weight[i] = _WILD / max(misfit[i], _WILD)
        for j in range(template.size):
            target[j] += weight[i] * height[i] * under[j]
    return pull, misfit, weight


@kernel
def _pairs(time: np.ndarray, component: np.ndarray, height: np.ndarray, shapes: int, lags: int) -> np.ndarray:
    pairs = np.zeros((shapes, lags))
    for i in range(time.size):
        for j in range(i, time.size):
            if time[j] - time[i] >= lags:
                break
            if component[i] == component[j]:
                pairs[component[i], time[j] - time[i]] += height[i] * height[j]
    return pairs
