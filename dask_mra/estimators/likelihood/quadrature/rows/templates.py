"""From signals on their grids to the templates of a pass."""

import math

import numpy as np

from .....model.heights import height_normals, log_ratio_terms
from .....sums.lanes import LANES
from ...grids import ROUGH
from ..passes import Pass
from ..sums import batch_size
from .bank import EXCLUDED, PosePrior, ShapeCopies, TemplateBank, Window
from .discretisation import Discretisation, RowGrid
from .patches import filled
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
        Window(length, precision, variance, each)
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
    fine, rough = _log_chances(grid.nodes[1], len(copies)), _log_chances(coarse_weights, len(coarse))
    return [
        ShapeCopies(
            filled(copies.T, LANES),
            (energy := precision.energy(copies)).astype(np.float32),
            _filled_terms(_terms(energy, places[:, None] + fine, height_normals(spread)), LANES),
            coarse[grouped].astype(np.float32),
            _coarse_terms(precision.energy(coarse), places[:, None] + rough, spread, grouped),
            _MARGIN + _COARSE_LOSS * coarseness**2,
            grid.nodes[0],
            grid.warp,
            grid.energy_gradient,
            PosePrior(places.astype(np.float32), fine.astype(np.float32), rough.astype(np.float32), spread),
        )
        for precision, places in zip(grid.precisions, _place_priors(grid), strict=True)
    ]


def _without_tails(copy: np.ndarray, tail: float) -> np.ndarray:
    """Zero at either end, for as long as that loses only half the share `tail` of the energy."""
    energy = np.cumsum(copy**2)
    return copy * (energy >= tail / 2 * energy[-1]) * (energy - copy**2 <= (1 - tail / 2) * energy[-1])


def _place_priors(grid: RowGrid) -> list[np.ndarray]:
    """For each length, the log chance of this shape at each place in it. Beyond, it would pass for none."""
    weights, priors = grid.place_weights, []
    for precision in grid.row_precisions:
        inside = weights * (np.arange(len(weights)) < precision.length)
        chances = grid.component.proportion * inside / inside.sum()
        priors.append(np.where(chances > 0, np.log(chances + 1e-300), EXCLUDED))
    return priors


def _log_chances(node_weights: np.ndarray, copies: int) -> np.ndarray:
    offsets = copies // len(node_weights)
    return np.log(np.maximum(np.repeat(node_weights / offsets, offsets), 1e-20))


def _terms(energy: np.ndarray, prior: np.ndarray, normals: tuple) -> np.ndarray:
    """[normal, 3, place, copy]: the log of prior times likelihood ratio, as a quadratic."""
    terms = np.array([log_ratio_terms(energy, *each) for each in zip(*normals[1:], strict=True)])
    terms[:, 0] += prior + np.log(normals[0])[:, None, None]
    return terms


def _coarse_terms(energy: np.ndarray, prior: np.ndarray, spread: float, order: np.ndarray) -> np.ndarray:
    """[copy, 3, place], for heights of one normal."""
    return _filled_terms(_terms(energy, prior, ([1], [1], [spread**2]))[0].transpose(2, 0, 1)[order], TILE)


def _filled_terms(terms: np.ndarray, multiple: int) -> np.ndarray:
    whole = filled(terms, multiple)
    whole[:, 0, ..., terms.shape[-1] :] = IMPOSSIBLE
    return whole
