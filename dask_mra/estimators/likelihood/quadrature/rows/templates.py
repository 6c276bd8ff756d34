"""From signals on their grids to the templates of a pass."""

import math

import numpy as np

from .....model.heights import height_normals, log_ratio_terms
from .....sums.lanes import LANES, zeros
from ...grids import ROUGH
from ..passes import Pass
from ..sums import batch_size
from .discretisation import Discretisation, RowGrid
from .posterior import ShapeCopies, TemplateBank, Window
from .scan import GROUP, IMPOSSIBLE, TILE
from .statistics import expect

_MARGIN = 8.0  # places whose log posterior lies this far below the best are dropped
_BLUNT = 8.0  # the coarse templates are spaced as the fine ones would be at this signal-to-noise energy
_COARSE_LOSS = 1.2  # what a copy can lose half-way between nodes, in log posterior, at coarseness 1
# Scores are squared per batch of rows. Many give a steady spread, and each costs its templates' size.
_BATCH_VALUES = 2**22


def planned_pass(grids: Discretisation) -> Pass:
    return Pass(grids.shapes, template_bank(grids), expect)


def template_bank(grids: Discretisation) -> TemplateBank:
    templates = [_templates(shape) for shape in grids.shapes]
    variance = grids.model.noise.whitened_variance(grids.spacing)
    windows = tuple(
        Window(length, precision, variance * precision.length, each)
        for length, precision, each in zip(
            grids.lengths, grids.precisions, zip(*templates, strict=True), strict=True
        )
    )
    batches = min(_BATCH_VALUES // sum(each[0].copies.size for each in templates), grids.resolution.batches)
    return TemplateBank(
        grids.model, grids.points, windows, batch_size(grids.samples, max(batches, ROUGH.batches))
    )


def _templates(grid: RowGrid) -> list[ShapeCopies]:
    """For each length of row."""
    spread, copies = grid.component.height_spread, grid.copies
    coarseness = math.sqrt(max(grid.mean_energy / _BLUNT, 1))
    coarse_scales, coarse_weights = grid.nodes_for(_BLUNT)
    coarse = grid.warp_for(_BLUNT, coarse_scales)(grid.signal)
    coarse = np.array([_without_tails(copy, 0.1 / (grid.energy + 1)) for copy in coarse])
    grouped = np.minimum(np.arange(len(coarse) + -len(coarse) % GROUP), len(coarse) - 1)  # repeats the last
    return [
        ShapeCopies(
            _filled(copies.T, LANES),
            (energy := precision.energy(copies)).astype(np.float32),
            _filled_terms(_terms(energy, places, grid.nodes[1], height_normals(spread)), LANES),
            coarse[grouped].astype(np.float32),
            _coarse_terms(precision.energy(coarse), places, coarse_weights, spread, grouped),
            _MARGIN + _COARSE_LOSS * coarseness**2,
            grid.nodes[0],
            grid.warp,
            grid.energy_gradient,
        )
        for precision, places in zip(grid.precisions, _place_priors(grid), strict=True)
    ]


def _without_tails(copy: np.ndarray, tail: float) -> np.ndarray:
    """Zero at either end, for as long as that loses only half the share `tail` of the energy."""
    energy = np.cumsum(copy**2)
    return copy * (energy >= tail / 2 * energy[-1]) * (energy - copy**2 <= (1 - tail / 2) * energy[-1])


def _place_priors(grid: RowGrid) -> list[np.ndarray]:
    """For each length, the chance of this shape at each place within it. Beyond, it would pass for none."""
    weights = grid.place_weights
    inside = (weights * (np.arange(len(weights)) < each.length) for each in grid.row_precisions)
    return [grid.component.proportion * each / each.sum() for each in inside]


def _terms(energy: np.ndarray, places: np.ndarray, node_weights: np.ndarray, normals: tuple) -> np.ndarray:
    """[normal, 3, place, copy]: the log of prior times likelihood ratio, as a quadratic."""
    offsets = energy.shape[1] // len(node_weights)
    prior = np.log(np.maximum(np.outer(places, np.repeat(node_weights / offsets, offsets)), 1e-20))
    terms = np.array([log_ratio_terms(energy, *each) for each in zip(*normals[1:], strict=True)])
    terms[:, 0] += prior + np.log(normals[0])[:, None, None]
    return terms


def _coarse_terms(
    energy: np.ndarray, places: np.ndarray, weights: np.ndarray, spread: float, order: np.ndarray
) -> np.ndarray:
    """[copy, 3, place], for heights of one normal."""
    return _filled_terms(
        _terms(energy, places, weights, ([1], [1], [spread**2]))[0].transpose(2, 0, 1)[order], TILE
    )


def _filled(values: np.ndarray, multiple: int) -> np.ndarray:
    """In float32, with zeros up to a whole `multiple` along the last axis."""
    size = values.shape[-1]
    filled = zeros(*values.shape[:-1], size + -size % multiple)
    filled[..., :size] = values
    return filled


def _filled_terms(terms: np.ndarray, multiple: int) -> np.ndarray:
    filled = _filled(terms, multiple)
    filled[:, 0, ..., terms.shape[-1] :] = IMPOSSIBLE
    return filled
