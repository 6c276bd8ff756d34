"""The E-step: observations to the posterior of their shapes, shifts, scales and heights.

Each row is resampled to the working grid and multiplied by the noise's precision. Coarse templates rule
out the places where no copy can matter. The patches about the others are correlated with all stretched
and finely shifted copies in one matrix product.
"""

import numpy as np

from .....model.blocks import Block
from ..hypotheses import Hypotheses, log_empty
from . import kernel
from .bank import ShapeCopies, TemplateBank, Window
from .patches import Patches
from .scan import TILE, scan

_WEIGHTS = 2**19  # that rows have together before the next ones are taken, which bounds the memory


class Scanned:
    """Rows of one window, times the noise's precision, and for each shape the places that are `kept`."""

    def __init__(self, bank: TemplateBank, window: Window, block: Block) -> None:
        rows, screened = bank.resampled(block.values)[:, : window.precision.length], block.outlier
        weighted, self.templates, self.screened = window.precision.apply(rows), window.templates, screened
        self.measured = np.full(len(block), window.precision.length)
        self.squares = np.einsum("ij,ij->i", rows, weighted).astype(float)
        self.empty = log_empty(bank.model, screened)
        self.margin = max(len(each.copies) for each in self.templates) // 2
        self.padded = window.precision.padded(weighted, self.margin, TILE)
        self.kept = self._likely_places()

    def _likely_places(self) -> list[np.ndarray]:
        if len(self.templates[0].energy) == 1:
            return [np.ones((len(self.squares), 1), bool)] * len(self.templates)
        scores = [self._scores(each) for each in self.templates]
        peaks = [score.max(axis=1) for score in scores]
        best = np.max([*peaks, self.empty], axis=0)
        return [
            score[:, : len(each.energy)] >= np.minimum(best - each.margin, peak).astype(np.float32)[:, None]
            for each, score, peak in zip(self.templates, scores, peaks, strict=True)
        ]

    def _scores(self, templates: ShapeCopies) -> np.ndarray:
        """[row, place]: the best log posterior among the coarse copies."""
        first = self.margin - templates.coarse.shape[1] // 2
        return scan(self.padded, first, templates.coarse, templates.coarse_terms)

    def parts(self, batch: int) -> list[slice]:
        """Whole batches of rows, with about `_WEIGHTS` weights between them."""
        pairs, rows = zip(self.kept, self.templates, strict=True), len(self.squares)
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
        self.templates, row = templates, self._locate(kept)
        begins = row * padded.shape[1] + first + self.places
        self.patches = Patches(padded.ravel(), begins, len(templates.copies))
        self.correlation = self.patches.times(templates.copies)
        self._weigh(self.places, templates.terms)

    @property
    def energy(self) -> np.ndarray:
        """[patch, copy], whitened."""
        return self.templates.energy[self.places]

    def energy_of(self, patch: np.ndarray, copy: np.ndarray) -> np.ndarray:
        return self.templates.energy[self.places[patch], copy]

    def offset(self, patch: np.ndarray, copy: np.ndarray) -> np.ndarray | float:
        """See `Match`."""
        return 0.0

    def _locate(self, kept: np.ndarray) -> np.ndarray:
        """Returns the row of each patch."""
        row, self.places = np.divmod(np.flatnonzero(kept), kept.shape[1])
        self.starts = np.searchsorted(row, np.arange(len(kept) + 1))
        return row

    def _weigh(self, index: np.ndarray, terms: np.ndarray) -> None:
        self.moments, self.total, peak = kernel.weigh(self.correlation, index, self.starts, terms)
        self.log_evidence = peak + np.log(self.total)


class Posterior(Hypotheses):
    """That of the rows `members` of a block, which share the window `number`."""

    def __init__(
        self, bank: TemplateBank, number: int, members: np.ndarray, scanned: Scanned, part: slice
    ) -> None:
        window = bank.windows[number]
        self.number, self.members = number, members
        self.squares, self.shapes = scanned.squares[part], scanned.shapes(part)
        evidence, self.measured = [each.log_evidence for each in self.shapes], scanned.measured[part]
        excess = self.squares - window.chance * self.measured
        super().__init__(bank.model, evidence, excess, scanned.screened[part])

    def drawn_pulses(self, window: Window, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """For each row, a pulse from its posterior, on the working grid; and its log likelihood ratio."""
        count, parts, ratios = len(self.members), [], np.zeros(len(self.members))
        chosen = np.sum(np.cumsum(self.shares, axis=0) < rng.random(count), axis=0)
        for k, (shape, templates) in enumerate(zip(self.shapes, window.templates, strict=True)):
            index = kernel.draw(shape.moments[0], shape.starts, shape.total * rng.random(count))
            weight, first, second = shape.moments.reshape(3, -1)[:, index].astype(float)
            deviation = np.sqrt(np.maximum(second / weight - (first / weight) ** 2, 0))
            heights = (first / weight + deviation * rng.standard_normal(count)) * (chosen == k)
            patch, copy = np.divmod(index, shape.moments.shape[2])
            ratios += heights * (shape.correlation[patch, copy] - heights * shape.energy_of(patch, copy) / 2)
            parts.append(
                window.precision.placed(templates.copies.T[copy] * heights[:, None], shape.places[patch])
            )
        return np.asarray(np.sum(parts, axis=0), np.float32), ratios
