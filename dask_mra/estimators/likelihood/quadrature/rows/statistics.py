"""The rows' posteriors to the sums that a step needs.

`aligned` is Σ E h·patch on the lattice, and `exposure` is Σ E h² by window, place and copy. In the `score`,
the copies' energy is averaged over the places.
"""

from collections.abc import Iterable

import numpy as np

from .....model.blocks import Block
from ..sums import PassSums, ShapeSums
from . import kernel
from .posterior import Posterior, ShapeCopies, ShapePosterior, TemplateBank


def no_sums(bank: TemplateBank) -> PassSums:
    sizes = []
    for each in bank.windows[0].templates:
        (nodes, _, size), (places, copies) = each.warp.lift.shape, each.energy.shape
        sizes.append((size, (len(bank.windows), places, copies), nodes, places))
    return PassSums.zeros(sizes)


def include(total: PassSums, bank: TemplateBank, found: Posterior, inlier: np.ndarray) -> None:
    """Add some rows, each with its probability of being no outlier. Uses up their weights."""
    shares = total.count(found, inlier, bank.batch)
    for k, templates in enumerate(bank.windows[found.number].templates):
        _include(total.shapes[k], templates, found.shapes[k], shares[k], found.number, bank.batch)


def expect(bank: TemplateBank, blocks: Iterable[Block]) -> PassSums:
    total = no_sums(bank)
    for block in blocks:
        for found in bank.posteriors(block):
            include(total, bank, found, found.inlier)
    return total


def _include(
    total: ShapeSums,
    templates: ShapeCopies,
    found: ShapePosterior,
    share: np.ndarray,
    window: int,
    batch: int,
) -> None:
    (places, copies), offsets = templates.energy.shape, len(templates.warp.offsets)
    gains = np.where(share > 1e-12, share / found.total, 0)  # smaller ones would make denormals
    by_copy, exposure, mass = kernel.accumulate(found.moments, found.places, found.starts, gains, places)
    total.exposure[window] += exposure[:, :copies]
    total.shift_mass += mass
    nodes = np.arange(by_copy.shape[2])[:, None] // offsets == np.arange(len(templates.scales))
    by_row = by_copy @ nodes.astype(np.float32)
    edges = np.append(found.starts[:-1:batch], found.starts[-1])
    aligned = templates.warp.adjoint(found.patches.sums(found.moments[1], edges)[..., :copies].swapaxes(1, 2))
    scores = aligned - np.add.reduceat(by_row[2], np.arange(0, len(share), batch)) @ templates.energy_gradient
    total.aligned += aligned.sum(axis=0)
    total.score += scores.sum(axis=0)
    total.score_squares += scores.T @ scores
    total.moments += by_row.sum(axis=1, dtype=float)
    means = np.array([by_row[0] @ templates.scales, by_row[1].sum(axis=1)])
    total.mean_squares += means**2 @ (1 / np.maximum(share, 1e-12))
