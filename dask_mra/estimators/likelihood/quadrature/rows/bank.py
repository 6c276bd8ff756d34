"""All that a task needs for one pass over rows, and rows on its working grid."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from .....model.fitted import Model
from .....model.groups.warp import Warp
from .....model.noise.precision import Precision
from ..units import in_unit

EXCLUDED = -1e9  # the log prior of a place that no evidence can make likely


@dataclass(frozen=True, eq=False)
class PosePrior:
    """The log chances of a shape at each place, and of each fine and coarse copy. Heights have a `spread`."""

    places: np.ndarray
    copies: np.ndarray
    coarse: np.ndarray
    spread: float

    @property
    def possible(self) -> np.ndarray:
        return self.places > EXCLUDED


@dataclass(frozen=True, eq=False)
class ShapeCopies:
    """One shape. `copies[:, q·U + u]` is the signal at the scale `scales[q]`, moved by the u-th offset.

    `energy[place, copy]` is whitened, and `terms` give the log posterior from a correlation; they and
    `copies` are filled up to whole vectors. Places are dropped where the `coarse` copies score `margin`
    below the best. `energy_gradient[q]` is that of half the energy at the q-th scale.
    """

    copies: np.ndarray
    energy: np.ndarray
    terms: np.ndarray
    coarse: np.ndarray
    coarse_terms: np.ndarray
    margin: float
    scales: np.ndarray
    warp: Warp
    energy_gradient: np.ndarray
    prior: PosePrior


@dataclass(frozen=True, eq=False)
class Window:
    """For the rows of at least `length` points. Noise alone gives each the mean χ² `chance`."""

    length: int
    precision: Precision
    chance: float
    templates: tuple[ShapeCopies, ...]


@dataclass(frozen=True, eq=False)
class TemplateBank:
    """All that a task needs for one pass under a `model`, on a working grid of `points`."""

    model: Model
    points: int
    windows: tuple[Window, ...]
    batch: int

    def summary(self) -> np.ndarray:
        """A short vector that changes whenever the pass's result would."""
        sizes = [each.copies.size for each in self.windows[-1].templates]
        return np.concatenate([self.model.summary(), [self.points, self.batch, *sizes]])

    def resampled(self, values: np.ndarray) -> np.ndarray:
        """Rows on the working grid. The cosine transform does not join a row's two ends."""
        model = self.model
        return resample(in_unit(values, model.unit, model.counts, model.noise.free_offset), self.points)


def resample(rows: np.ndarray, points: int) -> np.ndarray:
    if points == rows.shape[1]:
        return rows
    return scipy.fft.idct(scipy.fft.dct(rows, norm="forward")[:, :points], n=points, norm="forward")


def binned(rows: np.ndarray, points: int) -> np.ndarray:
    """Their means over so many equal cells, in float32. Unlike `resample`, this keeps zeros and signs."""
    if points == rows.shape[1]:
        return rows.astype(np.float32)
    whole, part = np.divmod(np.arange(points + 1) * rows.shape[1], points)
    padded = np.pad(rows.astype(float), ((0, 0), (1, 1)))
    sums = np.cumsum(padded, axis=1)[:, whole] + padded[:, whole + 1] * (part / points)
    means = np.diff(sums) * (points / rows.shape[1])
    return np.where(np.abs(means) > 1e-9, means, 0).astype(np.float32)
