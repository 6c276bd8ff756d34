"""What the model makes of each row: its likeliest shape, shift, scale and height, and the row aligned."""

from dataclasses import dataclass, replace

import numpy as np

from .....model.blocks import Block
from .....model.fitted import Model
from ...grids import FINEST
from ..aligner import Aligner
from .bank import ShapeCopies, TemplateBank, resample
from .posterior import Posterior, ShapePosterior
from .sample import RowSample, rows_as_residuals
from .statistics import posteriors
from .templates import template_bank

ROW = np.dtype(
    [(name, float) for name in ("shift", "scale", "height", "inflation", "probability", "residual")]
    + [("component", int), ("outlier", bool)]
)
_INVALID = np.array((*[np.nan] * 6, -1, False), ROW)
_NEAR = 2.5  # working points about the likeliest shift, over which the posterior mean is taken


@dataclass(frozen=True, eq=False)
class RowAligner(Aligner):
    """`frames` say where within its pulse each point of a signal lies.

    `typical` is an explained row's χ² per point.
    """

    bank: TemplateBank
    frames: list[np.ndarray]
    typical: float = 1.0

    dtype = ROW

    @classmethod
    def of(cls, model: Model, sample: RowSample, frames: list[np.ndarray]) -> "RowAligner":
        grids = sample.grids(len(sample), model.with_floor(model.floor), FINEST)
        aligner = cls(template_bank(grids), frames, model=model)
        if grids.model.noise.whitened_variance(grids.spacing) > 0.99 and not model.photon:
            return aligner
        return replace(aligner, typical=float(np.median(aligner.poses(sample.block)["residual"])) or 1.0)

    def poses(self, block: Block) -> np.ndarray:
        """A `ROW` for each; shifts are in points."""
        return self._explain(block)[0]

    def _undone(self, block: Block) -> np.ndarray:
        """Each row without its drift, at the positions of its shape's frame."""
        (table, pulses), model = self._explain(block), self.bank.model
        pulses, lengths = resample(pulses, model.points), [each.length for each in self.bank.windows]
        rest = rows_as_residuals(block, replace(model, counts=None), lengths).without(pulses)
        rows = (model.noise.stationary_part(rest) + pulses).astype(float) * model.unit
        shift = (table["shift"] - block.leads)[:, None]
        where = (
            model.points // 2 + shift + table["scale"][:, None] * np.array(self.frames)[table["component"]]
        )
        padding = (where > block.lengths[:, None] - 0.5) & (block.lengths[:, None] < model.points)
        nearest = np.nan_to_num(np.rint(where)).clip(0, model.points - 1).astype(int)
        missing = padding | np.isnan(where) | (np.take_along_axis(block.all_weights, nearest, axis=1) == 0)
        return np.where(
            missing,
            np.nan,
            model.group.interpolate(rows - model.noise.baseline * model.unit * bool(model.photon), where),
        )

    def _explain(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        table, pulses = np.full(len(block), _INVALID), np.zeros((len(block), self.bank.points), np.float32)
        for found in posteriors(self.bank, block):
            for k in np.unique(found.likeliest):
                (rows, pulse), mine = self._likeliest(found, k), found.likeliest == k
                table[found.members[mine]], pulses[found.members[mine]] = rows[mine], pulse[mine]
        table["shift"] += block.leads
        return table, pulses

    def _likeliest(self, found: Posterior, k: int) -> tuple[np.ndarray, np.ndarray]:
        holds = found.probability > 0.5
        window, shape, model = self.bank.windows[found.number], found.shapes[k], self.bank.model
        templates, weights, component = window.templates[k], shape.moments[0], model.components[k]
        row = np.repeat(np.arange(len(holds)), np.diff(shape.starts))
        patch = np.lexsort((-weights.max(axis=1), row))[shape.starts[:-1]]
        place, copy = shape.places[patch], weights[patch].argmax(axis=1)
        correlation, energy = shape.correlation[patch, copy], np.maximum(shape.energy_of(patch, copy), 1e-9)
        table, height = np.zeros(len(holds), ROW), correlation / energy
        explained = correlation * height + 2 * shape.offset(patch, copy)
        table["residual"] = np.maximum(found.squares - holds * explained, 0) / (found.measured * self.typical)
        table["shift"], table["scale"] = self._pose(
            shape, templates, window.precision.places, row, patch, copy
        )
        scale = templates.scales[copy // len(templates.warp.offsets)]
        table["component"], table["probability"], table["outlier"] = k, found.probability, found.set_aside
        relative = scale**component.height_exponent / component.mean_height
        table["height"] = height * relative
        # Where the weights assume more noise than there is, there is less of it to fit.
        noise_share = model.noise.whitened_variance(model.points / self.bank.points)
        table["inflation"] = (height - _posterior_height(shape, templates)) * relative * noise_share
        return table, window.precision.placed(templates.copies.T[copy] * (holds * height)[:, None], place)

    def _pose(
        self,
        shape: ShapePosterior,
        templates: ShapeCopies,
        places: np.ndarray,
        row: np.ndarray,
        patch: np.ndarray,
        copy: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean shift and scale, near the likeliest `patch` and `copy` of each row."""
        model, offsets, starts = self.bank.model, templates.warp.offsets, shape.starts[:-1]
        spacing = model.points / self.bank.points
        shifts = places[shape.places, None] + spacing * np.tile(offsets, len(templates.scales))
        near = np.abs(shifts - shifts[patch, copy][row, None]) <= _NEAR * spacing * model.group.dilates
        weights = shape.moments[0][:, : shifts.shape[1]] * near
        totals = [
            weights.sum(axis=1),
            np.sum(weights * shifts, axis=1),
            weights @ np.repeat(templates.scales, len(offsets)),
        ]
        mass, shift, scale = np.add.reduceat(np.array(totals, float), starts, axis=1)
        return model.group.nearest(shift / mass), scale / mass


def _posterior_height(shape: ShapePosterior, templates: ShapeCopies) -> np.ndarray:
    """The least-squares height of each row, over all its poses as the posterior weighs them."""
    count, starts = len(templates.scales) * len(templates.warp.offsets), shape.starts[:-1]
    correlation, energy = (
        np.add.reduceat(np.einsum("ij,ij->i", shape.moments[0][:, :count], each[:, :count]), starts)
        for each in (shape.correlation, shape.energy)
    )
    return correlation / np.maximum(energy, 1e-9)
