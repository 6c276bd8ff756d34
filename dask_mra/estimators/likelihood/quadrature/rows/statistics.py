"""The rows' posteriors to the sums that a step needs.

`aligned` is Σ E h·patch on the lattice, and `exposure` is Σ E h² by window, place and copy. In the `score`,
the copies' energy is averaged over the places. Rows that are matched one by one put their whole gradient in
`aligned`.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from .....model.blocks import BLOCK, Block
from ..sums import PassSums, ShapeSums
from . import kernel
from .bank import ShapeCopies, TemplateBank
from .posterior import Posterior, Scanned, ShapePosterior
from .uneven import UnevenPosterior, UnevenScan


def posteriors(bank: TemplateBank, block: Block) -> Iterator[Posterior]:
    """Those of the block's valid rows, a few of one length at a time."""
    window_of = np.searchsorted([each.length for each in bank.windows], block.lengths, "right") - 1
    for number, window in enumerate(bank.windows):
        members = np.flatnonzero(window_of == number)
        for first in range(0, len(members), BLOCK):
            some = members[first : first + BLOCK]
            rows = block if len(some) == len(block) else block[some]
            scanned = (UnevenScan if bank.model.photon or rows.weighted.any() else Scanned)(
                bank, window, rows
            )
            for part in scanned.parts(bank.batch):
                yield Posterior(bank, number, some[part], scanned, part)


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
        for found in posteriors(bank, block):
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
    total.shift_mass += mass
    nodes = np.arange(by_copy.shape[2])[:, None] // offsets == np.arange(len(templates.scales))
    by_row = by_copy @ nodes.astype(np.float32)
    edges = np.append(found.starts[:-1:batch], found.starts[-1])
    if isinstance(found, UnevenPosterior):
        aligned = scores = templates.warp.adjoint(found.gradient(gains, edges)[..., :copies].swapaxes(1, 2))
    else:
        patches = found.patches.sums(found.moments[1], edges)
        aligned = templates.warp.adjoint(patches[..., :copies].swapaxes(1, 2))
        scores = (
            aligned - np.add.reduceat(by_row[2], np.arange(0, len(share), batch)) @ templates.energy_gradient
        )
        total.exposure[window] += exposure[:, :copies]
    total.aligned += aligned.sum(axis=0)
    total.score += scores.sum(axis=0)
    total.score_squares += scores.T @ scores
    total.moments += by_row.sum(axis=1, dtype=float)
    means = np.array([by_row[0] @ templates.scales, by_row[1].sum(axis=1)])
    total.mean_squares += means**2 @ (1 / np.maximum(share, 1e-12))
