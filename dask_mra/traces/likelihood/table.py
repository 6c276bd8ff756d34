"""A line per event, from many draws: its probability is the share of the draws that hold it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ...model.fitted import Model
from ..spans import Span
from .chain import Chain, Events
from .stretches import Part, Stretch, condensed
from .templates import Templates

_DRAWS, _SETTLING = 40, 4  # sweeps; a probability near a half is then good to about 0.1
_FEW_DRAWS = 16  # where the events stand out, and hardly any is in doubt
_THINNING = 3  # of the draws whose mean residual is taken; that of a single draw holds its scatter
_ROUNDS = 4  # events that can lie within the separation of one another
_EDGE, _FINE = 0.1, 16  # of the peak, at which a pulse begins and ends; and the oversampling that finds it
_FIGURES = ("time", "height", "scale", "probability", "residual", "amplitude", "onset", "duration", "area")
LINE = np.dtype([*((name, float) for name in _FIGURES), ("sweep", int), ("component", int)])


@dataclass(frozen=True, eq=False)
class Listing:
    """The events of the span that begins at `start`, and how many of its points are `missing`.

    It runs on past the span's ends for as far as an event's time is in doubt. Times are in points.
    `unexplained` has the sweep, the start and the stop of each stretch that the model does not explain.
    """

    start: int
    events: np.ndarray
    missing: int
    unexplained: np.ndarray


def tabulate(templates: Templates, least: float, spans: Sequence[Span]) -> list[Listing]:
    """Each span's events of at least some probability."""
    return [each for joint in condensed(templates, spans) for each in _listings(templates, least, *joint)]


def count_missing(spans: Sequence[Span]) -> int:
    return sum(int(np.isnan(span.read()[span.core]).sum()) for span in spans)


def joined(listings: Iterable[Listing], separation: int) -> np.ndarray:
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
            for i in np.flatnonzero(table["time"] < edge + separation):
                gaps = np.where(paired, np.inf, np.abs(before["time"] - table["time"][i]))
                if gaps.min(initial=np.inf) <= separation:
                    paired[gaps.argmin()] = twins[i] = True
            kept.append(before[paired | (before["time"] < edge)])
            table = table[~twins & (table["time"] >= edge)]
        kept.append(table)
    events = np.concatenate(kept)
    return events[np.lexsort((events["time"], events["sweep"]))]


def _listings(templates: Templates, least: float, stretch: Stretch, parts: list[Part]) -> Iterator[Listing]:
    chain = Chain(templates, stretch, parts[0].span, 0)
    chain.advance(_SETTLING)
    draws = [
        (events := chain.advance(1), chain.scales(events))
        for _ in range(_FEW_DRAWS if templates.stand_out else _DRAWS)
    ]
    table = _mean_events(templates, draws)
    table["residual"] = _left_over(chain, [events for events, _ in draws[::_THINNING]], table["time"])
    table = table[(table["component"] < templates.model.shown) & (table["probability"] >= least)]
    table = _tallest(table, templates.model.dead_time) if templates.model.dead_time else table
    origins, unexplained = table["time"].copy(), chain.unexplained & ~chain.missing
    owner = np.searchsorted([part.first - templates.pulse / 2 for part in parts], origins) - 1
    table = _measured(table, templates.model)
    for number, part in enumerate(parts):
        mine = np.maximum(owner, 0) == number
        yield _listing(part, table[mine], origins[mine], unexplained, templates.separation)


def _tallest(table: np.ndarray, reach: int) -> np.ndarray:
    """The events that have no taller one within this reach, counting each by its probability too."""
    times, sizes = np.rint(table["time"]).astype(int).clip(0), table["height"] * table["probability"]
    by_time = np.zeros(times.max(initial=0) + 1)
    np.maximum.at(by_time, times, sizes)
    return table[sizes >= maximum_filter1d(by_time, 2 * reach + 1)[times]]


def _listing(
    part: Part, events: np.ndarray, origins: np.ndarray, unexplained: np.ndarray, slack: int
) -> Listing:
    """From the times of a joined stretch back to those of a span's sweep."""
    span, index = part.span, np.clip(np.rint(origins).astype(int) - part.first, 0, len(part.kept) - 1)
    events["sweep"], times = span.sweep, part.kept + span.start - span.margin
    for name in ("time", "onset"):
        events[name] += times[index] - index - part.first
    if span.gains:
        gains = span.gains().take(np.rint(events["time"]).astype(int) - span.start + span.margin, mode="clip")
        for name in ("height", "amplitude", "area"):
            events[name] *= gains
    near = (events["time"] >= span.start - slack) & (events["time"] < span.stop + slack)
    marked = times[unexplained[part.first :][: len(times)] & (times >= span.start) & (times < span.stop)]
    runs = np.split(marked, np.flatnonzero(np.diff(marked) > 1) + 1)
    stretches = np.array([(span.sweep, run[0], run[-1] + 1) for run in runs if len(run)], int).reshape(-1, 3)
    return Listing(span.start, events[near], part.missing, stretches)


def _mean_events(templates: Templates, draws: Sequence[tuple[Events, np.ndarray]]) -> np.ndarray:
    """Each event's commonest shape, and its mean origin, height and scale under that one."""
    draw = np.repeat(np.arange(len(draws)), [len(events) for events, _ in draws])
    columns = [
        np.concatenate(each)
        for each in zip(*((e.time, e.copy, e.height, scales) for e, scales in draws), strict=True)
    ]
    event = _grouped(columns[0], draw, templates.separation)
    time, copy, height, scale, event = (each[event >= 0] for each in (*columns, event))
    votes = np.zeros((len(counts := np.bincount(event)), len(templates.grids)))
    np.add.at(votes, (event, templates.component[copy]), 1)
    table = np.zeros(len(counts), LINE)
    table["probability"], table["component"] = counts / len(draws), votes.argmax(axis=1)
    # A copy at a node makes up for its wrong width by its height, at the same energy.
    exponents = np.array([each.height_exponent for each in templates.model.components])
    height = height * (templates.scale[copy] / scale) ** (exponents[templates.component[copy]] + 0.5)
    own = templates.component[copy] == table["component"][event]
    for name, values in {"time": time + templates.offset[copy], "height": height, "scale": scale}.items():
        table[name] = np.bincount(event, values * own, len(counts)) / votes.max(axis=1)
    return table


def _measured(table: np.ndarray, model: Model) -> np.ndarray:
    """With each event's time at its largest excursion, and its figures in the data's units and in points."""
    for k, component in enumerate(model.components):
        x, mine = np.arange(component.x[0], component.x[-1], 1 / _FINE), table["component"] == k
        signal, events = model.group.at(component.signal, x) * model.unit, table[mine]
        peak, scale = np.argmax(np.abs(signal)), events["scale"]
        first, last = x[np.flatnonzero(np.abs(signal) >= _EDGE * abs(signal[peak]))[[0, -1]]]
        height = events["height"] * scale**component.height_exponent
        events["onset"], events["duration"] = events["time"] + first * scale, (last - first) * scale
        events["amplitude"], events["area"] = height * signal[peak], height * scale * signal.sum() / _FINE
        events["time"], events["height"] = events["time"] + x[peak] * scale, height / component.mean_height
        table[mine] = events
    return table


def _left_over(chain: Chain, draws: Sequence[Events], times: np.ndarray) -> np.ndarray:
    """The mean square of the whitened residual about each time, weighted as the pulses' energy is."""
    templates, squares = chain.templates, np.mean([chain.white_residual(each) for each in draws], axis=0) ** 2
    weights, x = templates.share @ templates.white[:, templates.felt] ** 2, templates.x[templates.felt]
    return squares.take(np.rint(times).astype(int)[:, None] + x, mode="clip") @ (weights / weights.sum())


def _grouped(time: np.ndarray, draw: np.ndarray, separation: int) -> np.ndarray:
    """Which event each drawn one stands for, or −1: the nearest of every draw, where the draws pile up."""
    event, events = np.full(len(time), -1), 0
    for _ in range(_ROUNDS):
        if not len(free := np.flatnonzero(event < 0)):
            break
        density = gaussian_filter1d(
            np.bincount(time[free] + 4 * separation, minlength=time.max() + 8 * separation) * 1.0,
            separation / 3,
            mode="constant",
        )
        peaks = scipy.signal.find_peaks(density, distance=2 * separation)[0] - 4 * separation
        nearest = np.searchsorted((peaks[1:] + peaks[:-1]) / 2, time[free])
        distance = np.abs(time[free] - peaks[nearest])
        order = np.argsort(distance, kind="stable")[: np.sum(distance <= separation)]
        chosen = order[np.unique(nearest[order] * _DRAWS + draw[free[order]], return_index=True)[1]]
        found, number = np.unique(nearest[chosen], return_inverse=True)
        event[free[chosen]], events = events + number, events + len(found)
    return event
