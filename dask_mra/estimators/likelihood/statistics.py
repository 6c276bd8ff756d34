"""Posteriors to the sums over observations that a step needs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...base.heap import keep_freed_memory
from ...model.blocks import Block
from . import kernel
from .posterior import Posterior, ShapePosterior, TemplateBank, Templates

Arrays = dict[str, np.ndarray]


@dataclass(eq=False)
class ShapeStatistics:
    """Sums over the observations, each weighted by its probability of holding this shape.

    `aligned` is Σ E h·patch on the lattice, and `exposure` is Σ E h² by window, place and copy: together
    they give the gradient. `score` is that gradient with the energy averaged over the places, and
    `score_squares` the sum of its outer products over small batches, which measures the information.
    `moments` are those of h of order 0 to 2 by scale node. `mean_squares` holds Σ (E s)² and Σ (E h)².
    """

    aligned: np.ndarray
    exposure: np.ndarray
    score: np.ndarray
    score_squares: np.ndarray
    moments: np.ndarray
    mean_squares: np.ndarray
    shift_mass: np.ndarray


@dataclass(eq=False)
class Statistics:
    """`counts` are the expected numbers of rows with each shape and, last, with none.

    `count_squares` sums the squares of their terms. `rows` is the number of valid rows, and `wild` that
    of those among them which are set aside.
    """

    log_likelihood: np.ndarray
    batches: np.ndarray
    rows: np.ndarray
    wild: np.ndarray
    counts: np.ndarray
    count_squares: np.ndarray
    shapes: list[ShapeStatistics]

    @classmethod
    def zeros(cls, bank: TemplateBank) -> "Statistics":
        shapes = []
        for each in bank.windows[0].templates:
            (nodes, _, size), (places, copies) = each.lift.shape, each.energy.shape
            sizes = size, (len(bank.windows), places, copies), size, (size, size), (3, nodes), 2, places
            shapes.append(ShapeStatistics(*map(np.zeros, sizes)))
        totals = [np.zeros(size) for size in ((), (), (), (), len(shapes) + 1, len(shapes) + 1)]
        return cls(*totals, shapes)  # type: ignore[call-arg, arg-type]

    def arrays(self) -> Arrays:
        own = {name: value for name, value in vars(self).items() if name != "shapes"}
        return own | {f"{k}.{n}": v for k, shape in enumerate(self.shapes) for n, v in vars(shape).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Statistics":
        shapes = [
            ShapeStatistics(**{name: arrays[f"{k}.{name}"] for name in ShapeStatistics.__annotations__})
            for k in range(len(arrays["counts"]) - 1)
        ]
        return cls(**{name: value for name, value in arrays.items() if "." not in name}, shapes=shapes)

    def __add__(self, other: "Statistics") -> "Statistics":
        theirs = other.arrays()
        return Statistics.from_arrays({name: mine + theirs[name] for name, mine in self.arrays().items()})

    def include(self, bank: TemplateBank, found: Posterior, trusted: np.ndarray) -> None:
        """Add some rows, each with its probability of not being wild. Uses up their weights."""
        shares = found.shares * trusted
        self.log_likelihood += found.log_likelihood.sum()
        self.batches += -(-len(trusted) // bank.batch)
        self.rows += len(trusted)
        self.wild += np.sum(trusted < 0.5)
        self.counts += shares.sum(axis=1)
        self.count_squares += np.sum(shares**2, axis=1)
        for k, templates in enumerate(bank.windows[found.number].templates):
            _include(self.shapes[k], templates, found.shapes[k], shares[k], found.number, bank.batch)


def expect(bank: TemplateBank, blocks: Iterable[Block]) -> Statistics:
    keep_freed_memory()
    total = Statistics.zeros(bank)
    for block in blocks:
        for found in bank.posteriors(block):
            total.include(bank, found, found.trusted)
    return total


def _include(
    total: ShapeStatistics,
    templates: Templates,
    found: ShapePosterior,
    share: np.ndarray,
    window: int,
    batch: int,
) -> None:
    (places, copies), offsets = templates.energy.shape, len(templates.turns)
    gains = np.where(share > 1e-12, share / found.total, 0)  # smaller ones would make denormals
    by_copy, exposure, mass = kernel.accumulate(found.moments, found.places, found.starts, gains, places)
    total.exposure[window] += exposure[:, :copies]
    total.shift_mass += mass
    nodes = np.arange(by_copy.shape[2])[:, None] // offsets == np.arange(len(templates.scales))
    by_row = by_copy @ nodes.astype(np.float32)
    edges = np.append(found.starts[:-1:batch], found.starts[-1])
    aligned = _on_lattice(templates, found.patches.sums(found.moments[1], edges)[..., :copies].swapaxes(1, 2))
    scores = aligned - np.add.reduceat(by_row[2], np.arange(0, len(share), batch)) @ templates.pull
    total.aligned += aligned.sum(axis=0)
    total.score += scores.sum(axis=0)
    total.score_squares += scores.T @ scores
    total.moments += by_row.sum(axis=1, dtype=float)
    means = np.array([by_row[0] @ templates.scales, by_row[1].sum(axis=1)])
    total.mean_squares += means**2 @ (1 / np.maximum(share, 1e-12))


def _on_lattice(templates: Templates, sums: np.ndarray) -> np.ndarray:
    """Each batch's `sums[batch, copy, point]`, with the copies' offsets and scales undone."""
    nodes, width, size = templates.lift.shape
    if len(templates.turns) > 1:
        spectra = scipy.fft.rfft(sums).reshape(len(sums), nodes, *templates.turns.shape)
        sums = scipy.fft.irfft(np.sum(spectra * templates.turns, axis=2), width)
    return (sums.reshape(len(sums), -1) @ templates.lift.reshape(-1, size)).astype(float)
