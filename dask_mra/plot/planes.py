"""Bispectra as pictures."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.errors import InputError
from ..datasets.attributes import grid_of
from ..datasets.estimates import shapes_of
from ..model.groups import group_of
from .style import PANEL, checked, label, new_figure, zoom

_VISIBLE = 0.03  # of the peak; the view ends where the bispectrum stays below this
_BULK = 0.98


def bispectra(result: xr.Dataset) -> Figure:
    """|B| on one colour scale: the true one where known, the observations' mean, and the recovered one.

    Each shape has a row. Images are refused, since their bispectrum has four dimensions.
    """
    if isinstance(result, xr.Dataset) and "omega_y" in result.dims:
        raise InputError(
            "the bispectrum of images has four dimensions, and is not drawn; "
            "plot.report shows their power by radius"
        )
    shapes = shapes_of(checked(result, "bispectrum", "recover"))
    planes = [magnitudes(shape) for shape in shapes]
    figure = new_figure(PANEL[1] * len(planes[0]) + 1, (PANEL[1] + 0.2) * len(shapes))
    for k, axes in enumerate(figure.subplots(len(shapes), len(planes[0]), squeeze=False)):
        draw_planes(shapes[k], planes[k], list(axes))
        if len(shapes) > 1:
            axes[-1].set_title(f"{axes[-1].get_title()}, shape {k}")
    return figure


def magnitudes(result: xr.Dataset) -> dict[str, np.ndarray]:
    """|B| by title, with ω₁ on the first axis."""
    planes = {}
    if "true_signal" in result:
        grid = grid_of(result)
        k = np.rint(result["omega1"].values / grid.step).astype(int)
        truth = result["true_signal"].values * grid.spacing
        planes["True bispectrum"] = group_of(grid.pairs).bispectrum(truth, k)
    planes["Mean bispectrum"] = result["mean_bispectrum"].values
    planes["Recovered bispectrum"] = result["bispectrum"].values
    return {title: np.abs(plane) for title, plane in planes.items()}


def draw_planes(result: xr.Dataset, planes: dict[str, np.ndarray], axes: Sequence[Axes]) -> None:
    omega, reference = result["omega1"].values, planes.get("True bispectrum", planes["Recovered bispectrum"])
    if result["baseline"] != 0:  # the rows' level was left out, and with it all that involves ω = 0
        reference = reference * ((omega != 0) & (omega[:, None] != 0) & (omega != omega[:, None]))
    # Dilation spreads the mean over higher frequencies, which the zoom's margin leaves room for.
    low, high = zoom(omega, reference.max(axis=0), _VISIBLE)
    # The mean's own peak is noise or a baseline as often as not, so only its bulk may stretch the scale.
    peak = max(reference.max(), np.quantile(planes["Mean bispectrum"], _BULK)) or 1.0
    edges = omega[[0, -1]] + np.array([-0.5, 0.5]) * (omega[1] - omega[0])
    for ax, (title, plane) in zip(axes, planes.items(), strict=True):
        image = ax.imshow(plane.T / peak, "viridis", vmin=0, vmax=1, origin="lower", extent=(*edges, *edges))
        ax.set(title=title, xlim=(low, high), ylim=(low, high), xlabel=label("ω₁", result["omega1"]))
    axes[0].set_ylabel(label("ω₂", result["omega2"]))
    axes[0].figure.colorbar(image, axes[-1].inset_axes((1.04, 0, 0.04, 1)), label=f"|B| / {peak:.3g}")
