"""The E-step of rows that are matched one by one. It takes the same steps as that of plain rows."""

from typing import cast

import numpy as np

from .....model.blocks import Block
from .....model.noise.precision import LinePrecision
from .....sums.lanes import LANES
from ..hypotheses import log_empty
from ..units import in_unit
from .bank import ShapeCopies, TemplateBank, Window, binned
from .matches import CountedRows, Match, MatchedRows, WeightedRows
from .patches import filled
from .posterior import Scanned, ShapePosterior
from .scan import IMPOSSIBLE

_SCANNED = 2**13  # patches at a time, whose products stay in the cache


class UnevenScan(Scanned):
    def __init__(self, bank: TemplateBank, window: Window, block: Block) -> None:
        self.templates, self.screened = window.templates, block.outlier
        self.margin = max(max(len(each.copies), each.coarse.shape[1]) for each in self.templates) // 2
        self.rows, self.empty = (
            _matched(bank, window, block, self.margin),
            log_empty(bank.model, block.outlier),
        )
        self.squares, self.measured = self.rows.squares, self.rows.measured
        self.kept = self._likely_places()

    def shapes(self, part: slice) -> list[ShapePosterior]:
        pairs = zip(self.templates, self.kept, strict=True)
        return [UnevenPosterior(each, self.rows, part.start, kept[part]) for each, kept in pairs]

    def _likely_places(self) -> list[np.ndarray]:
        """All that are possible, where the copies are so few that a scan would cost more than it saves."""
        priors = [each.prior for each in self.templates]
        if any(len(each.copies) > 2 * len(each.coarse) for each in priors):
            return super()._likely_places()
        return [np.tile(each.possible, (len(self.squares), 1)) for each in priors]

    def _scores(self, templates: ShapeCopies) -> np.ndarray:
        prior, coarse = templates.prior, filled(templates.coarse.T, LANES)
        scores = np.full((len(self.squares), len(prior.places)), IMPOSSIBLE)
        rows, places = np.nonzero(np.broadcast_to(prior.possible, scores.shape))
        for first in range(0, len(rows), _SCANNED):
            some = rows[first : first + _SCANNED], places[first : first + _SCANNED]
            match = self.rows.match(*some, coarse)
            constant, linear, square = match.terms(prior.spread, rough=True)[0]
            ratios = constant + match.correlation * (linear + square * match.correlation)
            scores[some] = (
                np.max(ratios[:, : len(prior.coarse)] + prior.coarse, axis=1) + prior.places[some[1]]
            )
        return scores


class UnevenPosterior(ShapePosterior):
    """Of the `rows` from the `first` on."""

    def __init__(self, templates: ShapeCopies, rows: MatchedRows, first: int, kept: np.ndarray) -> None:
        self.templates, row = templates, self._locate(kept)
        self.match = rows.match(first + row, self.places, templates.copies)
        self.correlation = self.match.correlation
        self._weigh(np.arange(len(row)), self._terms(self.match))

    @property
    def energy(self) -> np.ndarray:
        return self.match.energy

    def energy_of(self, patch: np.ndarray, copy: np.ndarray) -> np.ndarray:
        return self.match.energy[patch, copy]

    def offset(self, patch: np.ndarray, copy: np.ndarray) -> np.ndarray | float:
        return np.broadcast_to(self.match.offset, self.correlation.shape)[patch, copy]

    def gradient(self, gains: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """[batch, point, copy], with each row's gain. E h has that already."""
        self.moments[::2] *= np.repeat(gains, np.diff(self.starts)).astype(np.float32)[:, None]
        return self.match.gradient(self.moments, edges)

    def _terms(self, match: Match) -> np.ndarray:
        prior = self.templates.prior
        terms = match.terms(prior.spread)
        terms[:, 0, :, : len(prior.copies)] += prior.places[self.places, None] + prior.copies
        terms[:, 0, :, len(prior.copies) :] = IMPOSSIBLE
        return terms


def _matched(bank: TemplateBank, window: Window, block: Block, margin: int) -> MatchedRows:
    model, precision = bank.model, cast(LinePrecision, window.precision)
    weights = binned(block.all_weights, bank.points)[:, : precision.length]
    if not model.photon:
        values = bank.resampled(block.values) if block.all_weights.all() else _cell_means(bank, block)
        return WeightedRows(precision, values[:, : precision.length], weights, margin)
    counts = binned(block.values * block.all_weights / (model.unit * model.photon), bank.points)
    return CountedRows(precision, counts * precision.spacing, weights * precision.spacing, margin, model)


def _cell_means(bank: TemplateBank, block: Block) -> np.ndarray:
    """Those of the measured points. A filter would mix the filling in."""
    model, weights = bank.model, block.all_weights
    values = in_unit(block.values, model.unit, model.counts, model.noise.free_offset)
    return binned(values * weights, bank.points) / np.maximum(binned(weights, bank.points), np.float32(1e-9))
