"""The E-step: images to the posterior of their shapes, poses and heights.

A grid that resolves the posterior may have millions of poses, so the sum is taken by importance sampling.
Coarse cells are scanned whole. A few are chosen by their tempered likelihood and halved, level by level,
and each counts by the inverse of its chance (Horvitz and Thompson). The cost is the same for any noise.
"""

from dataclasses import dataclass

import numpy as np

from ...estimators.likelihood.quadrature.hypotheses import Hypotheses
from ...model.heights import height_normals, log_ratio_terms
from ..model.noise import PlaneNoise
from . import kernel
from .cells import Cells
from .scan import Scan
from .templates import ImageBank, Level, ObjectTemplates

_KEEP_SCANNED, _KEEP_HALVED = 40, 20  # cells of an image that go on to the next level
_F = np.float32


@dataclass(frozen=True, eq=False)
class Poses:
    """Cells of one level, as `index[axis, cell]`. Image j has those from `starts[j]` on.

    Each has a whitened `correlation` and `energy`, and its `share` of what it was chosen from.
    """

    index: np.ndarray
    starts: np.ndarray
    correlation: np.ndarray
    energy: np.ndarray
    share: np.ndarray

    @property
    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def by_image(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.starts[:-1], axis=-1)


class ObjectPosterior:
    """Given that the images hold this shape: a few `poses` of each, on the finest `cells`.

    Their `weights` add up to 1 in an image, and `heights` are E h and E h². `squares` is the χ² that is left
    of each image, `levels` is its noise level, and `log_evidence` is that over noise alone.
    """

    def __init__(
        self, templates: ObjectTemplates, noise: PlaneNoise, spectra: np.ndarray, squares: np.ndarray
    ):
        self.templates, self.noise, self.spectra, self.raw = templates, noise, spectra, squares
        self.cells, self.levels = templates.levels[-1].cells, noise.levels(squares)
        poses, rarity, keep = self._scanned(), np.zeros(1), self._scan_keeps
        for level in templates.levels[1:]:
            explained = (
                np.maximum(poses.correlation, 0) ** 2 / (poses.energy + 1e-20) - self.levels[poses.owners]
            )
            weights = np.maximum(poses.share, 1 / keep)
            self.levels = noise.levels(
                squares - poses.by_image(weights * explained) / poses.by_image(weights)
            )
            rarity = rarity - np.log(np.minimum(keep * poses.share, 1))
            keep = templates.kept if level.cells is self.cells else max(_KEEP_HALVED, templates.kept)
            poses, parents, log_total = self._halved(poses, rarity, level, keep)
            rarity = rarity[parents]
        self.poses, self.weights = poses, np.maximum(poses.share, 1 / keep)
        self.weights /= poses.by_image(self.weights)[poses.owners]
        self._settle(log_total)

    @property
    def nodes(self) -> np.ndarray:
        return self.poses.index[0] * self.cells.counts[1] + self.poses.index[1]

    def values(self) -> np.ndarray:
        """[4, pose]: the scale, the angle, y and x."""
        axes = self.cells.scale_nodes[0], self.cells.angles, *self.cells.places
        return np.array([axis[index] for axis, index in zip(axes, self.poses.index, strict=True)])

    def phases(self, cells: Cells, ys: np.ndarray, xs: np.ndarray, count: int) -> list[np.ndarray]:
        """For y and then x: e^(iωt) for each shift that occurs, and which of those each index is."""
        found = []
        for places, index, omega in zip(cells.places, (ys, xs), self.noise.frequencies.omega, strict=True):
            distinct, which = distinct_values(index)
            turns = places[distinct, None].astype(_F) * omega[:count].astype(_F)
            found += [np.stack([np.cos(turns), np.sin(turns)], axis=1), which]
        return found

    def copies_at(self, chosen: np.ndarray) -> np.ndarray:
        """The spectra of the copies of height 1 at some of the poses."""
        count = self.templates.band
        copies = self.templates.copies(self.cells, self.nodes[chosen], count)
        turns = (self.values()[2:, chosen].T @ self.noise.frequencies.omega[:, :count]).astype(_F)
        return (copies[:, 0] + 1j * copies[:, 1]) * (np.cos(turns) - 1j * np.sin(turns))

    @property
    def _scan_keeps(self) -> int:
        return max(_KEEP_SCANNED, self.templates.kept)

    def _scanned(self) -> Poses:
        templates, cells = self.templates, self.templates.levels[0].cells
        scan, parts, temper = Scan(templates, self.noise), [], _F(templates.levels[0].temper)
        for some, correlation in scan(self.spectra):
            inverse = (1 / self.levels[some, None, None]).astype(_F)
            prior = np.repeat(cells.log_nodes, cells.counts[1])[:, None]
            scores = _rough_scores(
                correlation, scan.energy[:, None], inverse, templates.spread, temper, prior
            )
            scores += cells.log_places.ravel()
            starts = np.arange(len(scores) + 1) * scores[0].size
            chosen, share, firsts, _ = kernel.thin(
                scores.ravel(), starts, self._scan_keeps, self._offsets(0)[some]
            )
            parts.append((chosen % starts[1], np.diff(firsts), correlation.ravel()[chosen], share))
        chosen, counts, correlation, share = map(np.concatenate, zip(*parts, strict=True))
        index = np.array(np.unravel_index(chosen, cells.counts))
        energy = scan.energy[index[0] * cells.counts[1] + index[1]]
        return Poses(index, np.append(0, np.cumsum(counts)), correlation, energy, share)

    def _halved(
        self, poses: Poses, rarity: np.ndarray, level: Level, keep: int
    ) -> tuple[Poses, np.ndarray, np.ndarray]:
        """Some children of the poses; their parents; and the log of the sum from which they were chosen."""
        templates, cells, count, owners = self.templates, level.cells, level.band, poses.owners
        weighted = planar(self.spectra[:, :count] * self.noise.weights[:count])
        scales, angles, ys, xs = (
            index[:, None] * split + np.arange(split)
            for index, split in zip(poses.index, cells.splits, strict=True)
        )
        distinct, nodes = distinct_values(
            (scales[:, :, None] * cells.counts[1] + angles[:, None]).reshape(len(ys), -1)
        )
        copies = templates.copies(cells, distinct, count)
        energy = (np.einsum("npk,npk->nk", copies, copies) @ self.noise.weights[:count])[nodes, None]
        correlation = kernel.correlate(weighted, owners, copies, nodes, *self.phases(cells, ys, xs, count))
        inverse = (1 / self.levels[owners, None, None]).astype(_F)
        prior = (cells.log_nodes[distinct // cells.counts[1]][nodes] + rarity[:, None].astype(_F))[..., None]
        if cells is not self.cells:
            scores = _rough_scores(correlation, energy, inverse, templates.spread, _F(level.temper), prior)
        else:
            scores = (
                _log_sum(_by_normal(correlation * inverse, energy * inverse, templates.spread)[0]) + prior
            )
        scores += cells.log_places[ys[:, :, None], xs[:, None]].reshape(-1, 1, 4)
        starts = poses.starts * scores[0].size
        chosen, share, firsts, log_total = kernel.thin(
            scores.ravel(), starts, keep, self._offsets(templates.levels.index(level))
        )
        parents, *within = np.unravel_index(chosen, (len(ys), *cells.splits))
        index = poses.index[:, parents] * np.array(cells.splits)[:, None] + within
        return (
            Poses(index, firsts, correlation.ravel()[chosen], energy.ravel()[chosen // 4], share),
            parents,
            log_total,
        )

    def _settle(self, log_total: np.ndarray) -> None:
        """The heights; and Student's t in place of normal noise at a fixed level, by its tangent bound."""
        poses, noise, levels = self.poses, self.noise, self.levels[self.poses.owners]
        log, mean, variance = _by_normal(
            poses.correlation / levels, poses.energy / levels, self.templates.spread
        )
        shares = np.exp(log - _log_sum(log))
        self.heights = np.array(
            [np.sum(shares * mean, axis=0), np.sum(shares * (mean**2 + variance), axis=0)]
        )
        explained = poses.by_image(
            self.weights * (2 * self.heights[0] * poses.correlation - self.heights[1] * poses.energy)
        )
        self.squares = self.raw - explained
        change = explained / self.levels + noise.deviance(self.squares) - noise.deviance(self.raw)
        self.log_evidence, self.levels = log_total - change / 2, noise.levels(self.squares)

    def _offsets(self, level: int) -> np.ndarray:
        """Uniform numbers from the images' own digits, so that no result depends on how they are chunked."""
        return (np.angle(self.spectra[:, level]).astype(float) * 100) % 1


class ImagePosterior(Hypotheses):
    """That of images with these `spectra`, whose |ŷ|² is `power`."""

    def __init__(self, bank: ImageBank, spectra: np.ndarray, power: np.ndarray, screened: np.ndarray) -> None:
        noise = bank.model.noise
        self.squares = (power @ noise.weights).astype(float)
        self.shapes = [ObjectPosterior(each, noise, spectra, self.squares) for each in bank.templates]
        evidence = [each.log_evidence for each in self.shapes]
        super().__init__(bank.model, evidence, noise.deviance(self.squares), screened)

    def drawn_copies(self, rng: np.random.Generator) -> np.ndarray:
        """For each image, the spectrum of a copy from its posterior."""
        count = len(self.squares)
        drawn = np.zeros((count, max(each.templates.band for each in self.shapes)), np.complex64)
        component = np.sum(np.cumsum(self.shares, axis=0) < rng.random(count), axis=0)
        for k, shape in enumerate(self.shapes):
            mine, starts = np.flatnonzero(component == k), shape.poses.starts
            chosen = np.searchsorted(np.cumsum(shape.weights), mine + rng.random(len(mine)))
            chosen = np.clip(chosen, starts[mine], starts[mine + 1] - 1)
            mean, square = shape.heights[:, chosen]
            heights = mean + np.sqrt(np.maximum(square - mean**2, 0)) * rng.standard_normal(len(mine))
            drawn[mine, : shape.templates.band] = shape.copies_at(chosen) * heights[:, None].astype(_F)
        return drawn


def planar(spectra: np.ndarray) -> np.ndarray:
    return np.stack([spectra.real, spectra.imag], axis=1)


def power_of(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2


def distinct_values(index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As np.unique with its inverse, for small whole numbers and without sorting."""
    present = np.bincount(index.ravel()) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[index]


def _rough_scores(
    correlation: np.ndarray,
    energy: np.ndarray,
    inverse: np.ndarray,
    spread: float,
    temper: np.float32,
    prior: np.ndarray,
) -> np.ndarray:
    """The tempered log posterior under one normal for the height, which gains nothing by turning negative."""
    constant, linear, square = temper * log_ratio_terms(energy * inverse, 1.0, float(spread) ** 2)
    scores = np.maximum(correlation, _F(0)) if spread else np.zeros_like(correlation)
    scores *= square * inverse**2
    scores += linear * inverse
    scores *= correlation
    scores += constant + prior
    return scores


def _by_normal(correlation: np.ndarray, energy: np.ndarray, spread: float) -> tuple[np.ndarray, ...]:
    """For each normal of the heights: its log posterior, and the height's mean and variance under it."""
    weights, means, variances = (
        each.astype(_F).reshape(-1, *[1] * energy.ndim) for each in height_normals(spread)
    )
    constant, linear, square = log_ratio_terms(energy, means, variances)
    half = linear + square * correlation
    return np.log(weights) + constant + correlation * half, half + square * correlation, 2 * square


def _log_sum(logs: np.ndarray) -> np.ndarray:
    if len(logs) == 1:
        return logs[0]
    top = logs.max(axis=0)
    return top + np.log(np.exp(np.maximum(logs - top, -40)).sum(axis=0))
