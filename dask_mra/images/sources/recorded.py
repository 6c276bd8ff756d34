"""Recorded images, from files or arrays."""

import warnings
from typing import Any

import numpy as np

from ...base.errors import ResultWarning
from ...readers.shared.request import ReadRequest
from ...readers.tables import open_tables
from ...sources.recorded.bounds import bound_settings
from ...sources.recorded.tables import Recorded
from .poses import check_symmetry, pose_settings
from .stack_grids import stack_grid


class Images(Recorded):
    """Recorded images of an object, a copy in each, read a slab at a time on the workers.

    Parameters
    ----------
    data
        A stack (observation, y, x): a NumPy or Dask array, a DataArray or a Dataset. Or a path, a glob or
        a list of paths, of MRC, TIFF, .npy, .npz, Zarr, HDF5, netCDF or MATLAB files, each of which holds
        a stack or one image. Sides are 8 to 512 pixels, and need not be equal. Axes named y and x
        may stand anywhere, and MATLAB's stacks are (y, x, observation).
    rotations
        The copies are also turned, by any angle. The sums are the same either way.
    symmetry
        The order of the object's rotational symmetry, as 8 for a nuclear pore. None is assumed otherwise.
    max_shift, diameter
        How far an object's centre lies from the middle of its frame at most, along y or x; and a bound on
        the object at its mean scale, which keeps neighbours out of it. Both are in the units of x.
    spacing
        The side of a pixel. By default that which the file or the coordinates state, else 1.
    variable, channel
        Which array to take where several would fit, and which of its channels, by name or number.
    keep_all
        Sum every image as it is. By default lone hot pixels are mended, and images far larger or flatter
        than the rest are kept out of the sums and counted as `outliers`. A pixel that never varies, and a
        patch of zeros amid noise, count as not measured.
    skip_invalid
        Leave out images with missing or infinite values. By default NaN is a pixel that was not measured.
    """

    _along = "image"

    def __init__(
        self,
        data: Any,
        *,
        rotations: bool = False,
        symmetry: int | None = None,
        max_shift: float | None = None,
        diameter: float | None = None,
        spacing: float | None = None,
        variable: str | None = None,
        channel: str | int | None = None,
        keep_all: bool = False,
        skip_invalid: bool = False,
    ) -> None:
        self.rotations, self.symmetry = bool(rotations), check_symmetry(symmetry)
        self._keep_all, self._skip_invalid = bool(keep_all), bool(skip_invalid)
        request = ReadRequest(
            variable, skip_invalid=self._skip_invalid, channel=channel, spacing=spacing, images=True
        )
        tables = open_tables(data, request)
        self._take(tables)
        self.grid, self._backwards = stack_grid(tables, spacing)
        self._bounds = bound_settings(self.grid, max_shift, diameter=diameter)
        self._refuse_constant(next(self._runs(0, 1)))
        if doubts := [table.doubt for table in tables if table.doubt]:
            others = f". The same goes for {len(doubts) - 1:,} more" * (len(doubts) > 1)
            warnings.warn(doubts[0] + others, ResultWarning, stacklevel=2)

    def __repr__(self) -> str:
        return f"<Images from {self._label}: {self.describe()}>"

    def describe(self) -> str:
        """How the data were read, in one line."""
        rows, columns = self.grid.shape
        notes = self._notes(*["mirrored so that y and x rise"] * bool(np.any(self._backwards)))
        notes += ["with rotations"] * self.rotations + [f"{self.symmetry}-fold symmetry"] * (
            self.symmetry > 1
        )
        return f"{self.samples:,} images of {rows} × {columns} pixels ({', '.join(notes)})"

    @property
    def settings(self) -> dict[str, Any]:
        options = pose_settings(self.rotations, self.symmetry) | self._bounds
        options |= {"skip_invalid": self._skip_invalid, "keep_all": self._keep_all}
        named = {"source": "images", "label": self._label} | self._tables[0].reading
        return named | options | self._findings | self._identity
