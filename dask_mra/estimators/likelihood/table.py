"""What the model makes of each row: its likeliest shape, shift, scale and height, and the row aligned."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...model.blocks import Block
from .filters import standardise
from .parameters import Parameters
from .pilot import Pilot
from .posterior import Posterior, TemplateBank, resample
from .residuals import Residuals, placed
from .resolution import FINEST
from .templates import template_bank
from .updates import renewed

ROW = np.dtype(
    [(name, float) for name in ("shift", "scale", "height", "probability", "residual")]
    + [("component", int), ("outlier", bool)]
)
_INVALID = np.array((*[np.nan] * 5, -1, False), ROW)
_STEPS = 3  # in which the noise and the shifts' law are found again
_NEAR = 2  # working points about the likeliest place, over which the posterior mean is taken


@dataclass(frozen=True, eq=False)
class Aligner:
    """Rows of any but the first `shown` shapes are outliers. `typical` is an explained row's χ² per point."""

    parameters: Parameters
    bank: TemplateBank
    offsets: list[np.ndarray]
    shown: int
    typical: float

    @classmethod
    def of(cls, parameters: Parameters, pilot: Pilot, shown: int) -> "Aligner":
        """A result does not hold its drift, its shifts' law or its fence, so the pilot gives them."""
        found = pilot.evaluate(parameters)
        for _ in range(_STEPS):
            masses = renewed(found.point, found.point.signals, pilot.given, recentre=False).components
            components = [
                replace(c, shifts=m.shifts) for c, m in zip(parameters.components, masses, strict=True)
            ]
            parameters = replace(parameters, components=tuple(components), noise=found.noise_and_baseline[0])
            found = pilot.evaluate(parameters, found.trusted)
        grids = replace(found.point.grids, resolution=FINEST)
        bank = replace(
            template_bank(grids, [shape.start for shape in grids.shapes], pilot.unit), fence=found.fence
        )
        aligner = cls(found.parameters, bank, [shape.offsets for shape in grids.shapes], shown, 1.0)
        if found.parameters.noise.believed_share(grids.spacing) > 0.99:
            return aligner
        return replace(aligner, typical=float(np.median(aligner.table(pilot.block)["residual"])) or 1.0)

    def table(self, block: Block) -> np.ndarray:
        """A `ROW` for each; shifts are in points."""
        return self._explain(block)[0]

    def aligned(self, block: Block, frames: list[np.ndarray]) -> np.ndarray:
        """Each row without its drift, at the positions within the pulse that `frames` give for its shape."""
        table, pulses = self._explain(block)
        parameters, points, valid = self.parameters, self.parameters.points, table["component"] >= 0
        rows, shift = block.values / self.bank.unit, (table["shift"] - block.leads)[:, None]
        where = points // 2 + shift + table["scale"][:, None] * np.array(frames)[table["component"]]
        if parameters.cyclic:
            found = np.take_along_axis(rows, np.rint(np.nan_to_num(where)).astype(int) % points, axis=1)
            return np.where(valid[:, None], found * self.bank.unit, np.nan)
        pulses, lengths = resample(pulses, points), np.array(parameters.lengths)
        lengths = lengths[np.maximum(np.searchsorted(lengths, block.lengths, "right") - 1, 0)]
        centred = standardise(block.values, 1 / self.bank.unit, True)
        rows = (
            Residuals(centred - pulses, pulses, rows.mean(axis=1, dtype=float), lengths).steady(
                parameters.noise
            )
            + pulses
        )
        inside = valid[:, None] & (where > -0.5) & (where < block.lengths[:, None] - 0.5)
        return np.where(inside, _interpolated(rows, np.where(inside, where, 0)) * self.bank.unit, np.nan)

    def _explain(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        table, pulses = np.full(len(block), _INVALID), np.zeros((len(block), self.bank.points), np.float32)
        for found in self.bank.posteriors(block):
            likeliest = np.argmax([shape.log_evidence for shape in found.shapes], axis=0)
            shown = np.argmax([shape.log_evidence for shape in found.shapes[: self.shown]], axis=0)
            probability = np.clip(1 - found.shares[-1], 0, 1)
            for k in range(self.shown):
                mine = shown == k
                rows, pulse = self._likeliest(found, k, probability > 0.5)
                table[found.members[mine]], pulses[found.members[mine]] = rows[mine], pulse[mine]
            table["probability"][found.members] = probability
            stray = (likeliest >= self.shown) & (probability > 0.5)
            table["outlier"][found.members] = (found.trusted < 0.5) | stray
        table["shift"] += block.leads
        return table, pulses

    def _likeliest(self, found: Posterior, k: int, holds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        window, shape, offsets = self.bank.windows[found.number], found.shapes[k], self.offsets[k]
        templates, weights, starts = window.templates[k], shape.moments[0], shape.starts[:-1]
        row = np.repeat(np.arange(len(starts)), np.diff(shape.starts))
        patch = np.lexsort((-weights.max(axis=1), row))[starts]
        place, copy = shape.places[patch], weights[patch].argmax(axis=1)
        correlation, energy = shape.correlation[patch, copy], np.maximum(templates.energy[place, copy], 1e-9)
        table, points = np.zeros(len(starts), ROW), self.parameters.points
        table["component"], table["height"] = k, correlation / energy
        left = found.squares - holds * correlation * table["height"]
        table["residual"] = np.maximum(left, 0) / window.precision.length / self.typical
        if self.parameters.cyclic:
            table["shift"], table["scale"] = (copy + points // 2) % points - points // 2, 1
        else:
            near = (
                weights[:, : templates.energy.shape[1]]
                * (np.abs(shape.places - place[row]) <= _NEAR)[:, None]
            )
            by_copy = np.add.reduceat(near, starts).reshape(len(starts), -1, len(offsets)).astype(float)
            moved = (
                np.add.reduceat(near.sum(axis=1) * (shape.places - place[row]), starts)
                + by_copy.sum(1) @ offsets
            )
            mass, spacing = by_copy.sum(axis=(1, 2)), points / self.bank.points
            table["shift"] = (place + moved / mass + 0.5) * spacing - 0.5 - points // 2
            table["scale"] = by_copy.sum(axis=2) @ templates.scales / mass
        pulses = placed(self.bank, templates.copies.T[copy] * (holds * table["height"])[:, None], place)
        component = self.parameters.components[k]
        table["height"] *= (
            templates.scales[copy // len(offsets)] ** component.height_exponent / component.mean_height
        )
        return table, pulses


def _interpolated(rows: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Cubic splines through each row, at its own positions."""
    splines = np.pad(ndimage.spline_filter1d(rows, mode="mirror"), ((0, 0), (3, 3)), mode="reflect")
    flat = where + 3 + splines.shape[1] * np.arange(len(rows))[:, None]
    return ndimage.map_coordinates(splines.ravel(), [flat], prefilter=False)
