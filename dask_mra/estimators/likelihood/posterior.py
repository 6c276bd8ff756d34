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
from .filters import standardise
from .metric import CyclicPrecision, Precision
from .patches import Patches
from .scan import scan

_ROWS = 256  # that are scanned together
_WEIGHTS = 2**19  # that rows have together before the next ones are taken, which bounds the memory


@dataclass(frozen=True, eq=False)
class Templates:
    """One shape. `copies[:, q·U + u]` is the signal at the scale `scales[q]`, moved by the u-th offset.

    `energy[place, copy]` is whitened, and `terms` give the log posterior from a correlation; they and
    `copies` are filled up to whole vectors. Places are dropped where the `coarse` copies score `margin`
    below the best. `turns[u]` moves a patch's DFT back by the u-th offset, `lift[q]` maps the signal to its
    copy, and `pull[q]` is the gradient of half that one's energy.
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
            terms = each.terms[..., : each.energy.shape[1]]
            parts += [each.copies[:, 0], terms.mean(axis=2).ravel(), terms[0, 0, :, 0]]
        return np.concatenate(parts)

    def resampled(self, values: np.ndarray) -> np.ndarray:
        """Rows on the working grid. The cosine transform does not join a row's two ends."""
        values = self.counts.root(values) if self.counts else values
        free_offset = bool(self.windows[0].precision.noise.drift[0])
        rows = standardise(values, 1 / self.unit, free_offset)
        return resample(rows, self.points)

    def posteriors(self, block: Block) -> Iterator["Posterior"]:
        """Those of the block's valid rows, a few of one length at a time."""
        rows = self.resampled(block.values)
        window_of = np.searchsorted([each.length for each in self.windows], block.lengths, "right") - 1
        for number, window in enumerate(self.windows):
            members = np.flatnonzero(window_of == number)
            for first in range(0, len(members), _ROWS):
                some = members[first : first + _ROWS]
                scanned = Scanned(self, window, rows[some, : window.precision.length], block.wild[some])
                for part in scanned.parts(self.batch):
                    yield Posterior(self, number, some[part], scanned, part)


def resample(rows: np.ndarray, points: int) -> np.ndarray:
    if points == rows.shape[1]:
        return rows
    return scipy.fft.idct(scipy.fft.dct(rows, norm="forward")[:, :points], n=points, norm="forward")


class Scanned:
    """Rows of one window, times the noise's precision, and for each shape the places that are `kept`."""

    def __init__(self, bank: TemplateBank, window: Window, rows: np.ndarray, screened: np.ndarray) -> None:
        weighted, self.templates, self.screened = window.precision.apply(rows), window.templates, screened
        self.squares = np.einsum("ij,ij->i", rows, weighted).astype(float)
        # A row that the screen has set aside comes back only if it holds a pulse.
        self.empty = np.where(screened | (bank.empty == 0), -np.inf, np.log(bank.empty or 1))
        cyclic = isinstance(window.precision, CyclicPrecision)
        self.margin = max(len(each.copies) for each in self.templates) // 2
        self.padded = window.precision.padded(weighted, self.margin)
        self.kept = [np.ones((len(rows), 1), bool)] * len(self.templates) if cyclic else self._likely_places()

    def _likely_places(self) -> list[np.ndarray]:
        scores = [
            scan(self.padded, self.margin - each.coarse.shape[1] // 2, each.coarse, each.coarse_terms)
            for each in self.templates
        ]
        peaks = [score.max(axis=1) for score in scores]
        best = np.max([*peaks, self.empty], axis=0)
        return [
            score[:, : len(each.energy)] >= np.minimum(best - each.margin, peak).astype(np.float32)[:, None]
            for each, score, peak in zip(self.templates, scores, peaks, strict=True)
        ]

    def parts(self, batch: int) -> list[slice]:
        """Whole batches of rows, with about `_WEIGHTS` weights between them."""
        pairs, rows = zip(self.kept, self.templates, strict=True), len(self.padded)
        weights = sum(np.count_nonzero(kept) * each.copies.shape[1] for kept, each in pairs)
        step = max(_WEIGHTS * rows // weights // batch, 1) * batch
        return [slice(first, first + step) for first in range(0, rows, step)]

    def shapes(self, part: slice) -> list["ShapePosterior"]:
        return [
            ShapePosterior(each, self.padded[part], self.margin - len(each.copies) // 2, kept[part])
            for each, kept in zip(self.templates, self.kept, strict=True)
        ]


class ShapePosterior:
    """Given that the rows hold this shape: `moments[:, i, copy]` are the weights times 1, E h and E h².

    The i-th patch lies at `places[i]`. Row j has those from `starts[j]` on, whose weights sum to `total[j]`.
    """

    def __init__(self, templates: Templates, padded: np.ndarray, first: int, kept: np.ndarray) -> None:
        row, self.places = np.divmod(np.flatnonzero(kept), kept.shape[1])
        self.starts = np.searchsorted(row, np.arange(len(kept) + 1))
        begins = row * padded.shape[1] + first + self.places
        self.patches = Patches(padded.ravel(), begins, len(templates.copies))
        self.correlation = self.patches.times(templates.copies)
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
        self, bank: TemplateBank, number: int, members: np.ndarray, scanned: Scanned, part: slice
    ) -> None:
        window = bank.windows[number]
        self.number, self.members = number, members
        self.squares, self.shapes = scanned.squares[part], scanned.shapes(part)
        evidence = np.array([*(each.log_evidence for each in self.shapes), scanned.empty[part]])
        self.log_ratio = np.logaddexp.reduce(evidence)
        self.shares = np.exp(evidence - self.log_ratio)
        self.deviance = self.squares - window.chance - 2 * self.log_ratio
        wild = (self.squares - window.chance - bank.fence) / 2
        wild = np.where(scanned.screened[part], np.maximum(wild, 0), wild)
        self.trusted = np.exp(self.log_ratio - np.logaddexp(self.log_ratio, wild))
        # Counted from the wild hypothesis where that is the likelier, so that huge rows drown no digits.
        self.log_likelihood = np.logaddexp(self.log_ratio, wild) - np.maximum(wild, 0)
