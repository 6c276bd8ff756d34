"""A line per event, from many draws: its probability is the share of the draws that hold it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from .burn_in import burnt_in
from .chain import Chain, Events
from .posterior import Posterior
from .spans import Span

_DRAWS, _SETTLING = 40, 4  # sweeps; a probability near a half is then good to about 0.1
_ROUNDS = 4  # events that can lie within the resolution of one another
LINE = np.dtype(
    [
        ("time", float),
        ("sweep", int),
        ("height", float),
        ("scale", float),
        ("probability", float),
        ("component", int),
        ("residual", float),
    ]
)


@dataclass(frozen=True, eq=False)
class Listing:
    """The events of the span that begins at `start`, and how many of its points are `missing`.

    It runs on past the span's ends for as far as an event's time is in doubt. Times are in points.
    """

    start: int
    events: np.ndarray
    missing: int


def tabulate(posterior: Posterior, least: float, spans: Sequence[Span]) -> list[Listing]:
    """Each span's events of at least some probability."""
    return [_span_events(posterior, least, span) for span in spans]


def count_missing(spans: Sequence[Span]) -> int:
    return sum(int(np.isnan(span.read()[span.core]).sum()) for span in spans)


def joined(listings: Iterable[Listing], resolution: int) -> np.ndarray:
    """The events of consecutive spans as one table.

    Two spans may put an event at their edge on either side of it. Theirs are paired off there, and an
    event without a partner counts for the span that it lies in.
    """
    kept = [np.empty(0, LINE)]
    for listing in listings:
        table, edge = listing.events, listing.start
        if edge > 0:
            before = kept.pop()
            paired, twins = np.zeros(len(before), bool), np.zeros(len(table), bool)
            for i in np.flatnonzero(table["time"] < edge + resolution):
                gaps = np.where(paired, np.inf, np.abs(before["time"] - table["time"][i]))
                if gaps.min(initial=np.inf) <= resolution:
                    paired[gaps.argmin()] = twins[i] = True
            kept.append(before[paired | (before["time"] < edge)])
            table = table[~twins & (table["time"] >= edge)]
        kept.append(table)
    events = np.concatenate(kept)
    return events[np.lexsort((events["time"], events["sweep"]))]


def _span_events(posterior: Posterior, least: float, span: Span) -> Listing:
    chain, _ = burnt_in(posterior, span, 0)
    chain.level(chain.advance(_SETTLING))
    draws, scales = [], []
    for _ in range(_DRAWS):
        draws.append(chain.advance(1))
        scales.append(chain.scales(draws[-1]))
    draw = np.repeat(np.arange(_DRAWS), [len(each) for each in draws])
    time, copy, height = (
        np.concatenate([getattr(each, name) for each in draws]) for name in ("time", "copy", "height")
    )
    event = _grouped(time, draw, posterior.resolution)
    time, copy, height, scale, event = (
        each[event >= 0] for each in (time, copy, height, np.concatenate(scales), event)
    )
    counts = np.bincount(event)
    votes = np.zeros((len(counts), len(posterior.train.shapes)))
    np.add.at(votes, (event, posterior.component[copy]), 1)

    table = np.empty(len(counts), LINE)
    table["sweep"], table["probability"], table["component"] = (
        span.sweep,
        counts / _DRAWS,
        votes.argmax(axis=1),
    )
    own = posterior.component[copy] == table["component"][event]
    exact = (
        time + posterior.offset[copy] + posterior.summit[posterior.component[copy]] + span.start - span.margin
    )
    for name, values in {"time": exact, "height": height, "scale": scale}.items():
        table[name] = np.bincount(event, values * own, len(counts)) / votes.max(axis=1)
    table["residual"] = _left_over(chain, draws[-1], np.bincount(event, time) / counts)
    near = (table["time"] >= span.start - posterior.resolution) & (
        table["time"] < span.stop + posterior.resolution
    )
    return Listing(
        span.start, table[near & (table["probability"] >= least)], int(chain.missing[span.core].sum())
    )


def _left_over(chain: Chain, events: Events, times: np.ndarray) -> np.ndarray:
    """The mean square of the whitened residual about each time, weighted as the pulses' energy is."""
    posterior, squares = chain.posterior, chain.white_residual(events) ** 2
    weights, x = posterior.rate @ posterior.white[:, posterior.felt] ** 2, posterior.x[posterior.felt]
    return squares.take(np.rint(times).astype(int)[:, None] + x, mode="clip") @ (weights / weights.sum())


def _grouped(time: np.ndarray, draw: np.ndarray, resolution: int) -> np.ndarray:
    """Which event each drawn one stands for, or −1: the nearest of every draw, where the draws pile up."""
    event, events = np.full(len(time), -1), 0
    for _ in range(_ROUNDS):
        if not len(free := np.flatnonzero(event < 0)):
            break
        density = gaussian_filter1d(
            np.bincount(time[free] + 4 * resolution, minlength=time.max() + 8 * resolution) * 1.0,
            resolution / 3,
            mode="constant",
        )
        peaks = find_peaks(density, distance=2 * resolution)[0] - 4 * resolution
        nearest = np.searchsorted((peaks[1:] + peaks[:-1]) / 2, time[free])
        distance = np.abs(time[free] - peaks[nearest])
        order = np.argsort(distance, kind="stable")[: np.sum(distance <= resolution)]
        chosen = order[np.unique(nearest[order] * _DRAWS + draw[free[order]], return_index=True)[1]]
        found, number = np.unique(nearest[chosen], return_inverse=True)
        event[free[chosen]], events = events + number, events + len(found)
    return event
