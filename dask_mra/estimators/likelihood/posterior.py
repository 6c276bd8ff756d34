"""The E-step: observations to sums over the posterior of their shifts and scales.

Each observation is whitened and resampled to a working grid. The patch around each of its points is
correlated with a bank of dilated, finely shifted copies of the signal in one matrix product. A first,
coarser bank rules out the points where no copy can matter.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ...base.heap import keep_freed_memory

_NEGLIGIBLE = -30.0  # log weights are cut here, far above the denormals


@dataclass(frozen=True, eq=False)
class Templates:
    """`copies[q·U + u]` is the signal at scale node q, moved by the u-th of U offsets, on a patch.

    `energy` is each copy's squared length in the noise's metric, `log_weight` its prior, and
    `height_variance` that of a Gaussian factor h of mean 1 on every copy.
    """

    copies: np.ndarray
    energy: np.ndarray
    log_weight: np.ndarray
    height_variance: float

    def log_posterior(self, correlation: np.ndarray) -> np.ndarray:
        """Overwrite correlations, a row per copy, by log(prior × likelihood ratio)."""
        damping = 1 + self.height_variance * self.energy
        if self.height_variance:
            correlation *= (1 + self.height_variance / 2 * correlation) / damping[:, None].astype(np.float32)
        offset = self.log_weight - self.energy / damping / 2 - np.log(damping) / 2
        correlation += offset[:, None].astype(np.float32)
        return correlation


@dataclass(frozen=True, eq=False)
class TemplateBank:
    """All that a task needs for one pass.

    `whitener` takes an observation's DFT to the working grid of `points`. Patches are centred on its
    first `len(shift_weight)` points, with that log prior, and dropped where the `coarse` bank scores
    `margin` below its best. `turns[u]` moves a patch's DFT back by the u-th offset, `lift[q]` maps the
    unknown signal to its copy at node q, and `pull[q]` is the gradient of half that copy's energy.
    Scores are squared per `batch` observations.
    """

    whitener: np.ndarray
    points: int
    shift_weight: np.ndarray
    coarse: Templates
    margin: float
    fine: Templates
    turns: np.ndarray
    lift: np.ndarray
    pull: np.ndarray
    batch: int

    def summary(self) -> np.ndarray:
        """A short vector that changes whenever the answer would."""
        fine = self.fine
        return np.concatenate(
            [fine.copies[0], fine.energy, fine.log_weight, self.shift_weight, [fine.height_variance]]
        )


@dataclass(frozen=True, eq=False)
class Statistics:
    """Sums over observations; per scale node for `mass`, `height` (E h) and `square` (E h²).

    `score` is the gradient of the log likelihood, and `score_squares` the sum of its outer products
    over `batches` small batches, which measures the information that the observations hold.
    """

    log_likelihood: np.ndarray
    batches: np.ndarray
    score: np.ndarray
    score_squares: np.ndarray
    mass: np.ndarray
    height: np.ndarray
    square: np.ndarray
    shift_mass: np.ndarray

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(
            *(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )


def expect(bank: TemplateBank, blocks: Iterable[np.ndarray]) -> Statistics:
    keep_freed_memory()
    nodes, _, size = bank.lift.shape
    shapes = (), (), size, (size, size), nodes, nodes, nodes, len(bank.shift_weight)
    total = Statistics(*map(np.zeros, shapes))
    for block in blocks:
        if len(block):
            total += _expect_block(bank, block)
    return total


def likeliest(bank: TemplateBank, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each observation, the patch and the copy with the greatest posterior."""
    places, copies = [], []
    for patches in _batches(bank, block):
        found = _Posterior(bank, patches)
        best = np.lexsort((-found.weight.max(axis=1), found.row))[found.starts]
        places.append(found.place[best])
        copies.append(found.weight[best].argmax(axis=1))
    return np.concatenate(places), np.concatenate(copies)


def _expect_block(bank: TemplateBank, block: np.ndarray) -> Statistics:
    nodes, width, size = bank.lift.shape
    log_likelihood, shift_mass, aligned, moments = 0.0, np.zeros(len(bank.shift_weight)), [], []
    for patches in _batches(bank, block):
        found = _Posterior(bank, patches)
        log_likelihood += found.log_likelihood
        shift_mass += np.bincount(found.place, found.row_mass, len(shift_mass))
        weighted, sums = found.height_moments()
        aligned.append(weighted.T @ found.patches)
        moments.append(sums)
    mass, height, square = (
        np.array(moments, float).reshape(len(moments), 3, nodes, -1).sum(axis=3).swapaxes(0, 1)
    )
    spectra = scipy.fft.rfft(np.array(aligned)).reshape(len(aligned), nodes, *bank.turns.shape)
    unshifted = scipy.fft.irfft(np.einsum("bquk,uk->bqk", spectra, bank.turns), width)
    scores = unshifted.reshape(len(aligned), -1) @ bank.lift.reshape(-1, size) - square @ bank.pull
    totals = (
        log_likelihood,
        len(scores),
        scores.sum(0),
        scores.T @ scores,
        mass.sum(0),
        height.sum(0),
        square.sum(0),
    )
    return Statistics(*map(np.asarray, (*totals, shift_mass)))


def _batches(bank: TemplateBank, block: np.ndarray) -> Iterator[np.ndarray]:
    """Views (observation, place, point in the patch) of the whitened observations."""
    spectra = scipy.fft.rfft(block.astype(float))[:, : len(bank.whitener)] * bank.whitener
    rows = scipy.fft.irfft(spectra.astype(np.complex64), bank.points)
    width, places = bank.lift.shape[1], len(bank.shift_weight)
    wrapped = rows[:, np.arange(-(width // 2), places + (width - 1) // 2) % bank.points]
    patches = sliding_window_view(np.ascontiguousarray(wrapped), width, axis=1)
    for first in range(0, len(block), bank.batch):
        yield patches[first : first + bank.batch]


class _Posterior:
    """`weight[i, copy]` for the patches that matter: the i-th is at `place[i]` of observation `row[i]`."""

    def __init__(self, bank: TemplateBank, patches: np.ndarray) -> None:
        self.templates = bank.fine
        self.row, self.place = np.nonzero(_plausible(bank, patches))
        self.starts = np.searchsorted(self.row, np.arange(len(patches)))
        self.patches = patches[self.row, self.place]
        # Copies along the first axis make every step below run over long, contiguous rows.
        correlation = self.templates.copies @ self.patches.T
        self.correlation = correlation.copy() if self.templates.height_variance else None
        weight = self.templates.log_posterior(correlation)
        weight += bank.shift_weight[self.place]
        best = np.maximum.reduceat(weight.max(axis=0), self.starts)
        weight -= best[self.row]
        np.exp(np.maximum(weight, _NEGLIGIBLE, out=weight), out=weight)
        row_mass = weight.sum(axis=0)
        total = np.add.reduceat(row_mass, self.starts)
        weight *= (1 / total)[self.row]
        self.weight, self.row_mass = weight.T, row_mass / total[self.row]
        self.log_likelihood = float(np.sum(best, dtype=float) + np.sum(np.log(total), dtype=float))

    def height_moments(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The weights times E h; and per copy the sums of the weights times 1, E h and E h²."""
        mass, variance = self.weight.sum(axis=0), self.templates.height_variance
        if self.correlation is None:
            return self.weight, [mass] * 3
        damping = (1 + variance * self.templates.energy).astype(np.float32)
        height = (1 + variance * self.correlation.T) / damping
        weighted = self.weight * height
        return weighted, [
            mass,
            weighted.sum(axis=0),
            (weighted * height).sum(axis=0) + mass * variance / damping,
        ]


def _plausible(bank: TemplateBank, patches: np.ndarray) -> np.ndarray:
    count, places, width = patches.shape
    if places == 1:
        return np.ones((count, 1), bool)
    used = bank.coarse.copies.shape[1]
    middle = patches[:, :, width // 2 - used // 2 :][:, :, :used]
    columns = np.ascontiguousarray(middle.transpose(2, 0, 1)).reshape(used, -1)
    scores = bank.coarse.log_posterior(bank.coarse.copies @ columns).max(axis=0)
    scores = scores.reshape(count, places) + bank.shift_weight
    return scores >= scores.max(axis=1, keepdims=True) - bank.margin
