"""The E-step: observations to the posterior of their shapes, shifts, scales and heights.

Each row is resampled to the working grid and multiplied by the noise's precision. Coarse templates rule
out the places where no copy can matter. The patches about the others are correlated with all stretched
and finely shifted copies in one matrix product.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...model.blocks import Block
from . import kernel
from .counts import Counts
from .metric import CyclicPrecision, Precision

_BATCH_VALUES = 2**21  # weights that rows may have together if no place is ruled out


@dataclass(frozen=True, eq=False)
class Templates:
    """One shape. `copies[:, q·U + u]` is the signal at the scale `scales[q]`, moved by the u-th offset.

    `energy[place, copy]` is whitened, and `terms` give the log posterior from a correlation.
    Places are dropped where
    the `coarse` copies score `margin` below the best. `turns[u]` moves a patch's DFT back by the u-th
    offset, `lift[q]` maps the signal to its copy, and `pull[q]` is the gradient of half that one's energy.
    """

    copies: np.ndarray
    energy: np.ndarray
    terms: np.ndarray
    coarse: np.ndarray
    coarse_terms: np.ndarray
    margin: float
    scales: np.ndarray
    turns: np.ndarray
    lift: np.ndarray
    pull: np.ndarray


@dataclass(frozen=True, eq=False)
class Window:
    """For the rows of at least `length` points. Noise alone gives them the mean χ² `chance`."""

    length: int
    precision: Precision | CyclicPrecision
    chance: float
    templates: tuple[Templates, ...]


@dataclass(frozen=True, eq=False)
class TemplateBank:
    """All that a task needs for one pass over observations in `unit`, on a working grid of `points`."""

    unit: float
    points: int
    windows: tuple[Window, ...]
    empty: float
    fence: float
    batch: int
    counts: Counts | None = None

    def summary(self) -> np.ndarray:
        """A short vector that changes whenever the pass's result would."""
        parts = [np.array([self.unit, self.points, self.empty, min(self.fence, 1e30), self.batch])]
        for each in self.windows[-1].templates:
            parts += [each.copies[:, 0], each.terms.mean(axis=2).ravel(), each.terms[0, 0, :, 0]]
        return np.concatenate(parts)

    def resampled(self, values: np.ndarray) -> np.ndarray:
        """Rows on the working grid. The cosine transform does not join a row's two ends."""
        values = self.counts.root(values) if self.counts else values
        free_offset = bool(self.windows[0].precision.noise.drift[0])
        rows = kernel.standardise(readable(values), 1 / self.unit, free_offset)
        return resample(rows, self.points)

    def posteriors(self, block: Block) -> Iterator["Posterior"]:
        """Those of the block's valid rows, a few of one length at a time."""
        rows = self.resampled(block.values)
        window_of = np.searchsorted([each.length for each in self.windows], block.lengths, "right") - 1
        for number, window in enumerate(self.windows):
            members = np.flatnonzero(window_of == number)
            weights = sum(each.terms[0, 0].size for each in window.templates)
            step = max(_BATCH_VALUES // weights // self.batch, 1) * self.batch
            for first in range(0, len(members), step):
                some = members[first : first + step]
                yield Posterior(self, number, some, rows[some, : window.precision.length], block.wild[some])


def readable(values: np.ndarray) -> np.ndarray:
    """A read-only view, so that one compiled version serves memory maps and arrays alike."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def resample(rows: np.ndarray, points: int) -> np.ndarray:
    if points == rows.shape[1]:
        return rows
    return scipy.fft.idct(scipy.fft.dct(rows, norm="forward")[:, :points], n=points, norm="forward")


class ShapePosterior:
    """Given that the rows hold this shape: `moments[:, i, copy]` are the weights times 1, E h and E h².

    The i-th patch lies at `places[i]`. Row j has those from `starts[j]` on, whose weights sum to `total[j]`.
    """

    def __init__(self, templates: Templates, padded: np.ndarray, first: int, kept: np.ndarray) -> None:
        self.patches, self.places, self.starts = kernel.gather(padded, first, len(templates.copies), kept)
        self.correlation = self.patches @ templates.copies
        self.moments, self.total, peak = kernel.weigh(
            self.correlation, self.places, self.starts, templates.terms
        )
        self.log_evidence = peak + np.log(self.total)


class Posterior:
    """That of the rows `members` of a block, which share the window `number`.

    `shares[:, j]` are row j's probabilities of each shape and, last, of none, should it not be wild.
    `trusted[j]` is the probability that it is not. `log_ratio` compares the model with noise alone.
    `deviance` is −2 log likelihood, less what noise alone would give on average.
    """

    def __init__(
        self, bank: TemplateBank, number: int, members: np.ndarray, rows: np.ndarray, screened: np.ndarray
    ) -> None:
        window = bank.windows[number]
        self.number, self.members = number, members
        weighted = window.precision.apply(rows)
        self.squares = np.einsum("ij,ij->i", rows, weighted).astype(float)
        # A row that the screen has set aside comes back only if it holds a pulse.
        empty = np.where(screened | (bank.empty == 0), -np.inf, np.log(bank.empty or 1))
        self.shapes = _shape_posteriors(window, weighted, empty)
        evidence = np.array([*(each.log_evidence for each in self.shapes), empty])
        self.log_ratio = np.logaddexp.reduce(evidence)
        self.shares = np.exp(evidence - self.log_ratio)
        self.deviance = self.squares - window.chance - 2 * self.log_ratio
        wild = (self.squares - window.chance - bank.fence) / 2
        wild = np.where(screened, np.maximum(wild, 0), wild)
        self.trusted = np.exp(self.log_ratio - np.logaddexp(self.log_ratio, wild))
        # Counted from the wild hypothesis where that is the likelier, so that huge rows drown no digits.
        self.log_likelihood = np.logaddexp(self.log_ratio, wild) - np.maximum(wild, 0)


def _shape_posteriors(window: Window, weighted: np.ndarray, empty: np.ndarray) -> list[ShapePosterior]:
    margin = max(len(each.copies) for each in window.templates) // 2
    padded = window.precision.padded(weighted, margin)
    if isinstance(window.precision, CyclicPrecision):
        return [ShapePosterior(each, padded, 0, np.ones((len(padded), 1), bool)) for each in window.templates]
    scans = [
        kernel.scan(padded, margin - each.coarse.shape[1] // 2, each.coarse, each.coarse_terms)
        for each in window.templates
    ]
    best = np.max([*(peak for _, peak in scans), empty], axis=0)
    return [
        ShapePosterior(
            each,
            padded,
            margin - len(each.copies) // 2,
            score >= np.minimum(best - each.margin, peak).astype(np.float32)[:, None],
        )
        for each, (score, peak) in zip(window.templates, scans, strict=True)
    ]
