"""The images' posteriors to the sums that a step needs.

The `score` is the whole gradient, so nothing is `aligned` apart. `exposure` is Σ E h² over the noise, at
each frequency of the object.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ...estimators.likelihood.grids import ROUGH, Resolution
from ...estimators.likelihood.quadrature.bounds import bounded_shapes
from ...estimators.likelihood.quadrature.passes import Pass
from ...estimators.likelihood.quadrature.sums import PassSums, ShapeSums, batch_size
from ...model.blocks import Block
from ...model.fitted import Model
from . import kernel
from .discretisation import ObjectGrid
from .filling import completed
from .posterior import ImagePosterior, ObjectPosterior, distinct_values, planar, power_of
from .templates import ImageBank, image_spectra

_BATCHES = 4  # for each that rows take: an object has more unknowns than a pulse
_TABLES = 16  # batches whose tables are held at a time
_NEGLIGIBLE = 1e-4  # weight of a pose that is left out of the gradient


def planned_pass(samples: int, model: Model, resolution: Resolution) -> Pass:
    grids = [ObjectGrid(model, each, resolution, 1.0) for each in bounded_shapes(model)]
    batch = batch_size(samples, _BATCHES * resolution.batches)
    bank = ImageBank(model, tuple(each.templates for each in grids), batch, 1 if resolution == ROUGH else 5)
    return Pass(grids, bank, expect)


def posteriors(bank: ImageBank, block: Block) -> Iterator[tuple[np.ndarray, ImagePosterior]]:
    """The numbers of a block's valid images, and their posterior; if there are any."""
    if len(valid := np.flatnonzero(block.lengths)):
        values = completed(bank, block if len(valid) == len(block) else block[valid]).values
        spectra = image_spectra(values, bank.model, bank.model.noise.open_edges)
        yield valid, ImagePosterior(bank, spectra, power_of(spectra), block.outlier[valid])


def expect(bank: ImageBank, blocks: Iterable[Block]) -> PassSums:
    total = no_sums(bank)
    for block in blocks:
        for _, found in posteriors(bank, block):
            include(total, bank, found, found.inlier)
    return total


def no_sums(bank: ImageBank) -> PassSums:
    shape = bank.model.noise.shape
    return PassSums.zeros(
        [(len(t.signal), t.slices.size, t.levels[-1].cells.counts[0], shape) for t in bank.templates]
    )


def include(total: PassSums, bank: ImageBank, found: ImagePosterior, inlier: np.ndarray) -> None:
    """Add some images, each with its probability of being no outlier."""
    shares = total.count(found, inlier, bank.batch)
    for sums, shape, share in zip(total.shapes, found.shapes, shares, strict=False):
        weights = shape.weights * share[shape.poses.owners]
        _include_laws(sums, shape, weights, share)
        if (weights > _NEGLIGIBLE).any():
            _include_scores(sums, shape, weights, bank.batch)


def _include_laws(total: ShapeSums, found: ObjectPosterior, weights: np.ndarray, share: np.ndarray) -> None:
    poses, scale = found.poses, found.values()[0]
    for moment, values in zip(total.moments, (1, *found.heights), strict=True):
        moment += np.bincount(poses.index[0], weights * values, len(moment))
    total.mean_squares += poses.by_image(found.weights * [scale, found.heights[0]]) ** 2 @ share
    down, across = found.cells.counts[2:]
    by_cell = np.bincount(poses.index[2] * across + poses.index[3], weights, down * across)
    total.shift_mass += found.cells.by_pixel(by_cell.reshape(down, across))


def _include_scores(total: ShapeSums, found: ObjectPosterior, weights: np.ndarray, batch: int) -> None:
    """The poses of one batch that share a scale and an angle share a slot, and are turned back together."""
    templates, count, used = found.templates, found.templates.band, weights > _NEGLIGIBLE
    owners, (distinct, nodes) = found.poses.owners[used], distinct_values(found.nodes[used])
    first, second = weights[used] * found.heights[:, used] / found.levels[owners]
    keys, slots = np.unique(owners // batch * len(distinct) + nodes, return_inverse=True)
    (batches, node_of), maps = np.divmod(keys, len(distinct)), templates.maps(found.cells, distinct)
    residuals = templates.slices.read(templates.table, maps, count)[node_of]
    residuals *= -np.bincount(slots, second).astype(np.float32)[:, None, None]
    phases = found.phases(found.cells, found.poses.index[2, used], found.poses.index[3, used], count)
    kernel.add_moved(planar(found.spectra[:, :count]), owners, first, *phases, slots, residuals)
    residuals *= (inverse := found.noise.weights[:count])
    edges, slot_maps = np.searchsorted(batches, np.arange(batches[-1] + 2)), maps[node_of]
    scores = np.concatenate(
        [
            templates.slices.adjoint(residuals, slot_maps, edges[start : start + _TABLES + 1])
            for start in range(0, len(edges) - 1, _TABLES)
        ]
    )
    total.score += scores.sum(axis=0)
    total.score_squares += scores.T @ scores
    total.exposure += templates.slices.exposure(inverse, maps, np.bincount(nodes, second))
