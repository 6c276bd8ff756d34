"""Where a centred signal is drawn: on its truth, or else where the average pulse lies in its row."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..datasets.attributes import grid_of
from ..estimators.shared.estimate import unrolled_positions
from ..model.groups import LineGroup, group_of
from ..model.scores import best_shift, shifted

_SMOOTH_POINTS, _LEAST_FACTOR = 2048, 8  # in all and to a sample, so that a zoomed curve shows no corners
_FLAT = 0.05  # of the peak

Curve = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Frame:
    """Values that line up with `reference` are drawn at `x`, once they are taken in this `order`."""

    reference: np.ndarray
    order: np.ndarray
    x: np.ndarray
    group: LineGroup

    @classmethod
    def of(cls, shape: xr.Dataset, mean_shift: float = np.nan) -> "Frame":
        """`mean_shift` serves where the result does not know its own."""
        grid, signal = grid_of(shape), shape["signal"].values
        if "true_signal" in shape:
            return cls(shape["true_signal"].values, np.arange(grid.points), grid.x, group_of(grid.pairs))
        own = float(shape.get("mean_shift", np.nan))
        positions = unrolled_positions(signal, own / grid.spacing)
        if np.isfinite(own):  # what lies flat beyond one end of the row was rolled there from the other
            inside = (positions + round(own / grid.spacing) + grid.points // 2) % grid.points
            inside -= round(own / grid.spacing) + grid.points // 2
            if (np.abs(signal[inside != positions]) <= _FLAT * np.abs(signal).max()).all():
                positions = inside
        middle = grid.x[grid.points // 2] + (own if np.isfinite(own) else np.nan_to_num(mean_shift))
        return cls(
            signal, np.argsort(positions), middle + np.sort(positions) * grid.spacing, group_of(grid.pairs)
        )

    def shift_of(self, signal: np.ndarray) -> float:
        """In points, to line a signal up with the reference."""
        if np.array_equal(signal, self.reference):
            return 0.0
        return best_shift(signal, self.reference, whole=not self.group.localised)

    def points(self, values: np.ndarray, shift: float = 0.0) -> Curve:
        """The samples along the last axis as they are, which may have gaps."""
        x = self.x + (shift - round(shift)) * (self.x[1] - self.x[0])
        return x, np.roll(values, round(shift), axis=-1)[..., self.order]

    def curve(self, values: np.ndarray, shift: float = 0.0) -> Curve:
        """The band-limited curve through the samples. A cyclic vector has nothing between its entries."""
        values = shifted(values, shift)[self.order]
        factor = max(_LEAST_FACTOR, _SMOOTH_POINTS // len(values)) if self.group.localised else 1
        x = np.linspace(self.x[0], self.x[-1], factor * (len(values) - 1) + 1)
        # A pulse that fills its row ends higher or lower than it starts, and that step would ring.
        level = values - np.linspace(values[0], values[-1], len(values))
        fine = np.column_stack([shifted(level, -step / factor) for step in range(factor)]).ravel()
        return x, fine[: len(x)] + np.linspace(values[0], values[-1], len(x))
