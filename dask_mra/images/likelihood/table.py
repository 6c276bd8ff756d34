"""What the model makes of each image: its likeliest shape, pose and height, and the image aligned."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from ...estimators.likelihood.grids import FINEST
from ...estimators.likelihood.quadrature.aligner import Aligner
from ...estimators.likelihood.quadrature.rows.table import ROW
from ...model.blocks import Block
from ...model.fitted import Model
from ..model.group import object_reach
from .posterior import ImagePosterior, ObjectPosterior
from .statistics import planned_pass, posteriors
from .templates import ImageBank, image_spectra

IMAGE = np.dtype([*ROW.descr, ("y_shift", float), ("angle", float)])
_INVALID = np.array((*[np.nan] * 6, -1, False, np.nan, np.nan), IMAGE)
_TAIL = 0.25  # of an object's energy, beyond the distance at which another one is separate
_NEAR = 1.5  # cells of the scan about the likeliest pose, over which the posterior mean is taken


@dataclass(frozen=True, eq=False)
class ImageAligner(Aligner):
    """A frame may hold a neighbour that is clearer than the object for which it was cut out.

    So an object at one of the `usual` shifts comes before a separate one that is found `anywhere` else.
    """

    anywhere: ImageBank
    usual: ImageBank

    dtype = IMAGE

    @classmethod
    def of(cls, model: Model) -> Self:
        model = model.with_floor(model.floor)
        usual = [replace(each, shifts=_at_usual_shifts(each.shifts)) for each in model.components]
        models = model, replace(model, components=tuple(usual))
        return cls(*(planned_pass(1, each, FINEST).bank for each in models), model=model)

    def poses(self, block: Block) -> np.ndarray:
        """An `IMAGE` for each; shifts are in pixels."""
        table, model = _table(self.anywhere, block)[0], self.usual.model
        windows = np.array([each.levels[0].cells.window for each in self.usual.templates])[table["component"]]
        places = np.column_stack([table["y_shift"], table["shift"]])
        if len(far := np.flatnonzero(((places < windows[..., 0]) | (places > windows[..., 1])).any(axis=1))):
            near, evidence = _table(self.usual, block[far])
            reach = max(object_reach(each.signal, _TAIL) for each in model.components)
            distance = np.hypot(near["y_shift"] - places[far, 0], near["shift"] - places[far, 1])
            separate = (evidence > 0) & (distance > reach * np.maximum(near["scale"], table["scale"][far]))
            table[far[separate]] = near[separate]
        return table

    def _undone(self, block: Block) -> np.ndarray:
        """Each image without its background and with its pose undone, and NaN where it has no pixel."""
        table, model = self.poses(block), self.usual.model
        spectra = image_spectra(block.values, replace(model, counts=None), model.noise.open_edges)
        images, shape = model.noise.frequencies.images(spectra).astype(float), np.array(model.noise.shape)
        means = np.array([each.signal.mean() * each.mean_height for each in model.components])
        images += (table["probability"] * table["height"] * table["scale"] ** 2 * means[table["component"]])[
            :, None, None
        ]
        for image, weights, row in zip(images, block.all_weights, table, strict=True):
            cos, sin = row["scale"] * np.cos(row["angle"]), row["scale"] * np.sin(row["angle"])
            matrix = np.array([[cos, sin], [-sin, cos]])
            offset = shape // 2 + np.array([row["y_shift"], row["shift"]]) - matrix @ (shape // 2)
            image[:] = (
                ndimage.affine_transform(image, matrix, offset, cval=np.nan)
                if row["component"] >= 0
                else np.nan
            )
            if row["component"] >= 0 and not weights.all():
                image[ndimage.affine_transform(weights, matrix, offset, order=0) == 0] = np.nan
        return images * model.unit


def _at_usual_shifts(shifts: np.ndarray) -> np.ndarray:
    """Their distribution where it is denser than an even one, along y and along x."""
    down, across = (mass >= mass.mean() * (1 - 1e-9) for mass in (shifts.sum(axis=1), shifts.sum(axis=0)))
    return shifts * np.outer(down, across)


def _table(bank: ImageBank, block: Block) -> tuple[np.ndarray, np.ndarray]:
    """With each image's log evidence for its likeliest shape, over noise alone."""
    table, best = np.full(len(block), _INVALID), np.zeros(len(block))
    for members, found in posteriors(bank, block):
        for k in np.unique(found.likeliest):
            table[members[found.likeliest == k]] = _likeliest(bank.model, found, k)[found.likeliest == k]
        best[members] = found.evidence.max(axis=0)
    return table, best


def _likeliest(model: Model, found: ImagePosterior, k: int) -> np.ndarray:
    shape, component, noise = found.shapes[k], model.components[k], model.noise
    poses, holds, table = shape.poses, found.probability > 0.5, np.zeros(len(found.squares), IMAGE)
    table["probability"], table["outlier"] = found.probability, found.set_aside
    best = np.lexsort((-poses.share, poses.owners))[poses.starts[:-1]]
    table["scale"], table["angle"], table["y_shift"], table["shift"] = _mean_pose(shape, best)
    height = poses.correlation[best] / np.maximum(poses.energy[best], 1e-9)
    relative = table["scale"] ** component.height_exponent / component.mean_height
    correlation, energy = poses.by_image(shape.weights * [poses.correlation, poses.energy])
    table["height"] = height * relative
    table["inflation"] = (
        (height - correlation / np.maximum(energy, 1e-9)) * relative * noise.whitened_variance()
    )
    squares = np.maximum(found.squares - holds * height * poses.correlation[best], 0)
    table["component"], table["residual"] = k, squares / noise.degrees + 1 - noise.whitened_variance()
    return table


def _mean_pose(shape: ObjectPosterior, best: np.ndarray) -> np.ndarray:
    """The posterior mean near the `best` pose of each image. Angles wrap around."""
    poses, values, turn = shape.poses, shape.values(), 2 * np.pi
    apart = values - values[:, best][:, poses.owners]
    apart[1] = (apart[1] + turn / 2) % turn - turn / 2
    scanned = shape.templates.levels[0].cells
    steps = np.array([turn, *np.ptp(scanned.window, axis=1)]) / scanned.counts[1:]
    weights = shape.weights * np.all(np.abs(apart[1:]) <= _NEAR * steps[:, None], axis=0)
    mean = values[:, best] + poses.by_image(weights * apart) / poses.by_image(weights)
    mean[1] = (mean[1] + turn / 2) % turn - turn / 2
    return mean
