"""All that a task needs for one pass over images."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...estimators.likelihood.quadrature.units import in_unit
from ...model.fitted import Model
from ..model.frequencies import frequencies_of
from ..model.slices import Slices
from .cells import Cells


@dataclass(frozen=True, eq=False)
class Level:
    """Its `cells` are judged at their centres, on the leading `band` frequencies.

    They are chosen by that likelihood to the power `temper`, since they hold better poses too.
    """

    cells: Cells
    band: int
    temper: float


@dataclass(frozen=True, eq=False)
class ObjectTemplates:
    """One shape, whose heights have a `spread`. So many poses of an image are `kept` from the last level.

    The gradient uses the leading `band` frequencies.
    """

    slices: Slices
    signal: np.ndarray
    spread: float
    levels: tuple[Level, ...]
    band: int
    kept: int

    @cached_property
    def table(self) -> np.ndarray:
        return self.slices.table(self.signal)

    def maps(self, cells: Cells, nodes: np.ndarray) -> np.ndarray:
        """Nodes are numbered by scale, then by angle."""
        scale, angle = np.divmod(nodes, cells.counts[1])
        return self.slices.maps(cells.scale_nodes[0][scale], cells.angles[angle])

    def copies(self, cells: Cells, nodes: np.ndarray, count: int) -> np.ndarray:
        return self.slices.read(self.table, self.maps(cells, nodes), count)


@dataclass(frozen=True, eq=False)
class ImageBank:
    """Scores are squared per `batch` of images. Their gaps are drawn in so many `rounds`."""

    model: Model
    templates: tuple[ObjectTemplates, ...]
    batch: int
    rounds: int = 2

    def summary(self) -> np.ndarray:
        """A short vector that changes whenever the pass's result would."""
        sizes = [(len(each.signal), each.band, *each.levels[-1].cells.counts) for each in self.templates]
        return np.concatenate([self.model.summary(), [self.batch], *sizes])


def image_spectra(values: np.ndarray, model: Model, open_edges: bool) -> np.ndarray:
    """Of images as a model takes them: in its unit, rooted if they are counts, and less their means."""
    images = in_unit(values.reshape(len(values), -1), model.unit, model.counts, True)
    return frequencies_of(values.shape[1:]).spectra(images.reshape(values.shape), open_edges)
