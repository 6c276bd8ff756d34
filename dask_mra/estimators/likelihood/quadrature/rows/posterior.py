"""The E-step: observations to the posterior of their shapes, shifts, scales and heights.

Each row is resampled to the working grid and multiplied by the noise's precision. Coarse templates rule
out the places where no copy can matter. The patches about the others are correlated with all stretched
and finely shifted copies in one matrix product.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft

from .....model.blocks import BLOCK, Block
from .....model.fitted import Model
from .....model.groups.warp import Warp
from .....model.noise.precision import Precision
from ..hypotheses import Hypotheses, log_empty
from ..units import in_unit
from . import kernel
from .patches import Patches
from .scan import TILE, scan

_WEIGHTS = 2**19  # that rows have together before the next ones are taken, which bounds the memory


@dataclass(frozen=True, eq=False)
class ShapeCopies:
    """One shape. `copies[:, q·U + u]` is the signal at the scale `scales[q]`, moved by the u-th offset.

    `energy[place, copy]` is whitened, and `terms` give the log posterior from a correlation; they and
    `copies` are filled up to whole vectors. Places are dropped where the `coarse` copies score `margin`
    below the best. `energy_gradient[q]` is that of half the energy at the q-th scale.
    """

    copies: np.ndarray
    energy: np.ndarray
    terms: np.ndarray
    coarse: np.ndarray
    coarse_terms: np.ndarray
    margin: float
    scales: np.ndarray
    warp: Warp
    energy_gradient: np.ndarray


@dataclass(frozen=True, eq=False)
class Window:
    """For the rows of at least `length` points. Noise alone gives them the mean χ² `chance`."""

    length: int
    precision: Precision
    chance: float
    templates: tuple[ShapeCopies, ...]


@dataclass(frozen=True, eq=False)
class TemplateBank:
    """All that a task needs for one pass under a `model`, on a working grid of `points`."""

    model: Model
    points: int
    windows: tuple[Window, ...]
    batch: int

    def summary(self) -> np.ndarray:
        """A short vector that changes whenever the pass's result would."""
        sizes = [each.copies.size for each in self.windows[-1].templates]
        return np.concatenate([self.model.summary(), [self.points, self.batch, *sizes]])

    def resampled(self, values: np.ndarray) -> np.ndarray:
        """Rows on the working grid. The cosine transform does not join a row's two ends."""
        model = self.model
        return resample(in_unit(values, model.unit, model.counts, model.noise.free_offset), self.points)

    def posteriors(self, block: Block) -> Iterator["Posterior"]:
        """Those of the block's valid rows, a few of one length at a time."""
        rows = self.resampled(block.values)
        window_of = np.searchsorted([each.length for each in self.windows], block.lengths, "right") - 1
        for number, window in enumerate(self.windows):
            members = np.flatnonzero(window_of == number)
            for first in range(0, len(members), BLOCK):
                some = members[first : first + BLOCK]
                scanned = Scanned(self, window, rows[some, : window.precision.length], block.outlier[some])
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
        self.empty = log_empty(bank.model, screened)
        self.margin = max(len(each.copies) for each in self.templates) // 2
        self.padded = window.precision.padded(weighted, self.margin, TILE)
        self.kept = self._likely_places()

    def _likely_places(self) -> list[np.ndarray]:
        if len(self.templates[0].energy) == 1:
            return [np.ones((len(self.padded), 1), bool)] * len(self.templates)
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

    def __init__(self, templates: ShapeCopies, padded: np.ndarray, first: int, kept: np.ndarray) -> None:
        row, self.places = np.divmod(np.flatnonzero(kept), kept.shape[1])
        self.starts = np.searchsorted(row, np.arange(len(kept) + 1))
        begins = row * padded.shape[1] + first + self.places
        self.patches = Patches(padded.ravel(), begins, len(templates.copies))
        self.correlation = self.patches.times(templates.copies)
        self.moments, self.total, peak = kernel.weigh(
            self.correlation, self.places, self.starts, templates.terms
        )
        self.log_evidence = peak + np.log(self.total)


class Posterior(Hypotheses):
    """That of the rows `members` of a block, which share the window `number`."""

    def __init__(
        self, bank: TemplateBank, number: int, members: np.ndarray, scanned: Scanned, part: slice
    ) -> None:
        window = bank.windows[number]
        self.number, self.members = number, members
        self.squares, self.shapes = scanned.squares[part], scanned.shapes(part)
        evidence = [each.log_evidence for each in self.shapes]
        super().__init__(bank.model, evidence, self.squares - window.chance, scanned.screened[part])

    def drawn_pulses(self, window: Window, rng: np.random.Generator) -> np.ndarray:
        """For each row, a pulse from its posterior, on the working grid."""
        count, parts = len(self.members), []
        chosen = np.sum(np.cumsum(self.shares, axis=0) < rng.random(count), axis=0)
        for k, (shape, templates) in enumerate(zip(self.shapes, window.templates, strict=True)):
            index = kernel.draw(shape.moments[0], shape.starts, shape.total * rng.random(count))
            weight, first, second = shape.moments.reshape(3, -1)[:, index].astype(float)
            deviation = np.sqrt(np.maximum(second / weight - (first / weight) ** 2, 0))
            heights = (first / weight + deviation * rng.standard_normal(count)) * (chosen == k)
            patch, copy = np.divmod(index, shape.moments.shape[2])
            parts.append(
                window.precision.placed(templates.copies.T[copy] * heights[:, None], shape.places[patch])
            )
        return np.asarray(np.sum(parts, axis=0), np.float32)
