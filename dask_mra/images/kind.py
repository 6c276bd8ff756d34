"""Images: each observation is a frame that holds one copy of an object, which may also be turned."""

import math
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from ..base.errors import InputError
from ..model.blocks import Block
from ..model.grid import AnyGrid
from ..model.groups.protocol import Group
from ..model.sums import Sums
from ..recovery.kind import Kind
from ..recovery.problem import Problem
from ..recovery.request import Request
from ..sources.chunks import LEAST_FIRST, VALUES_PER_CHUNK, chunk_ranges
from ..sources.protocol import Source
from ..sources.summing import Summing, SumOptions, summands_of
from ..sums.contents import Contents
from ..sums.summer import sum_contents
from . import labelled
from .centred import CentredImages
from .exports import write_mrc, write_tiff
from .model.grid import ImageGrid
from .model.group import Plane
from .sources.objects import OBJECTS
from .sums.band import with_band_of
from .sums.layout import ImageLayout

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..estimators.likelihood.quadrature.aligner import Aligner
    from ..recovery.likelihood import Maximiser

_LEAST_CAP = 256  # images in a chunk, which keeps the sums of large images far smaller than the images
_SUBSAMPLE_PIXELS, _LEAST_IMAGES, _MOST_IMAGES = 2**24, 256, 2**12


class ImageKind(Kind):
    groups: ClassVar[Mapping[str, Group]] = {each.name: each for each in (Plane(False), Plane(True))}
    signals = OBJECTS
    writers: ClassVar = {"mrcfile": write_mrc, "tifffile": write_tiff}  # by the package that each needs

    def group(self, grid: ImageGrid, settings: Mapping[str, Any]) -> Plane:
        return Plane(bool(settings.get("rotations")))

    def drawn_on(
        self, shape: tuple[int, ...], spacing: float, cyclic: bool, rotations: bool
    ) -> tuple[ImageGrid, dict[str, Any]]:
        if cyclic:
            raise InputError("draw returns images, and only rows can be cyclic; leave cyclic out")
        return ImageGrid.create(shape, spacing), {"rotations": rotations}

    def summing(self, source: Source, options: SumOptions) -> Summing:
        """The band is left to the data unless it is given."""
        given = options.band_limit not in (None, "auto")
        grid = source.grid.limited(options.band_limit) if given else with_band_of(source)
        cap = max(1 << round(math.log2(VALUES_PER_CHUNK / grid.points)), _LEAST_CAP)
        chunks = chunk_ranges(grid, source.samples, options.chunk_size, (LEAST_FIRST, cap))
        summer = partial(sum_contents, layout=ImageLayout)
        return Summing(Contents.of(grid, options.statistics), chunks, summands_of(source), summer)

    def settled(self, source: Source, options: SumOptions, planned: AnyGrid) -> SumOptions:
        if options.band_limit not in (None, "auto") or planned.shape != source.grid.shape:
            return options
        return replace(options, band_limit=planned.band * source.grid.step)

    def summed_noise(self, records: Any, grid: ImageGrid) -> Sums:
        raise InputError("images show their own noise; leave the noise records out")

    def beyond_sums(self, settings: Mapping[str, Any], shapes: int | str | None) -> str:
        remedy = "use auto or likelihood, on the images themselves"
        if settings.get("rotations"):
            return (
                "sums alone cannot give an object at unknown angles, since the mean over all angles hardly "
                f"tells objects apart; with rotations {remedy}"
            )
        return "" if shapes in (None, 1) else f"sums alone cannot give several shapes of images; {remedy}"

    def centre(self, problem: Problem, *, paper: bool) -> CentredImages:
        return CentredImages(problem)

    @property
    def stages(self) -> ModuleType:
        return labelled

    def maximiser(self, request: Request, everything: bool) -> "AbstractContextManager[Maximiser]":
        from .likelihood.maximiser import ImageMaximiser, read_sample

        return nullcontext(ImageMaximiser(request, everything, read_sample))

    def subsample_size(self, grid: AnyGrid) -> int:
        return int(np.clip(_SUBSAMPLE_PIXELS // grid.points, _LEAST_IMAGES, _MOST_IMAGES))

    def aligner(self, source: Source, result: xr.Dataset) -> "Aligner":
        from .likelihood.maximiser import aligner

        return aligner(source, result)

    def report(self, result: xr.Dataset, source: Any) -> "Figure":
        from .figures.report import report

        return report(result, source)

    def draw_signals(self, results: Sequence[xr.Dataset], ax: "Axes | None") -> "Figure":
        from .figures.objects import objects

        return objects(results, ax)

    def draw_observations(self, ax: "Axes", grid: ImageGrid, block: Block, numbers: np.ndarray) -> None:
        from .figures.galleries import draw_sheet

        draw_sheet(ax, block.values, numbers, grid.units)


KIND = ImageKind()
