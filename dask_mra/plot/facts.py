"""A result's figures as a table, with a column for each shape."""

import math

import xarray as xr
from matplotlib.axes import Axes

from ..datasets.attributes import group_of_data, settings_of
from ..datasets.diagnostics import has_signal
from ..datasets.estimates import has_pattern, shapes_of
from .style import colours_of, of_images, plain

_IN_COMMON = {
    "samples": ("observations used", ",.0f"),
    "outliers": ("set aside", ",.0f"),
    "masked": ("points not measured", ".1%"),
    "occupancy": ("hold a pulse", ".0%"),
    "noise_std": ("noise per point", ".3g"),
    "sigma": ("noise level σ", ".3g"),
    "misfit": ("misfit (1 is expected)", ".3g"),
}
_BY_SHAPE = {
    "proportion": ("share", ".1%"),
    "rate": ("rate", ".3g"),
    "estimated_error": ("estimated error", ".3g"),
    "signal_error": ("signal error", ".3g"),
    "bispectrum_error": ("bispectrum error", ".3g"),
    "eta": ("spread of the scale η", ".3g"),
    "height_exponent": ("height exponent γ", ".2g"),
    "height_spread": ("spread of the height", ".2g"),
    "shift_spread": ("spread of the shift", ".3g"),
}
_OF_IMAGES = {
    "samples": ("images used", ",.0f"),
    "occupancy": ("hold an object", ".0%"),
    "noise_std": ("noise per pixel", ".3g"),
}
_LEAST_LINES = 16
_COLUMN, _COLUMNS = 0.2, 0.64  # of the panel's width: the most for one shape, and for all
_NAME_LETTERS = 36


def list_facts(result: xr.Dataset, ax: Axes) -> None:
    settings, shapes = settings_of(result), shapes_of(result)
    name = settings.get("label") or settings.get("signal") or ""
    lines = {"data": [name[:_NAME_LETTERS] + "…" * (len(name) > _NAME_LETTERS)]} if name else {}
    lines["method"] = [result.attrs["method"] + ("" if result["converged"] else ", not converged")]
    lines |= {"sums": ["drawn, not summed"]} if "asymptotic" in result.attrs else {}
    lines |= {"fixed pattern": ["found, and left out"]} if has_pattern(result) else {}
    lines["law of the scale"] = [result.attrs["law"]]
    in_common = _IN_COMMON | (_OF_IMAGES if of_images(result) else {})
    if of_images(result):
        lines["rotations"] = ["any angle" if group_of_data(result).rotations else "none"]
        if order := settings_of(result).get("symmetry"):
            lines["symmetry"] = [f"{order}-fold, as given"]
    # The misfit is the moment fit's, which the likelihood only starts from.
    moot = ["misfit"] * (result.attrs["method"] == "likelihood") + ["occupancy"] * (not has_signal(result))
    lines |= _figures([result.drop_vars(moot, errors="ignore")], in_common)
    if has_signal(result):
        lines[""] = [f"shape {k}" for k in range(len(shapes))] if len(shapes) > 1 else []
        lines |= _figures(shapes, _BY_SHAPE)
    step, width = 1 / max(len(lines), _LEAST_LINES), min(_COLUMN, _COLUMNS / len(shapes))
    size = "medium" if width == _COLUMN else "x-small"
    for row, (title, cells) in enumerate(lines.items()):
        ax.text(0.02, 1 - row * step, plain(title), color="0.35", va="top")
        for k, cell in enumerate(cells):
            colour = "black" if title else colours_of(result)[k]
            place = (1 - width * (len(cells) - 1 - k), 1 - row * step)
            ax.text(*place, plain(cell), ha="right", va="top", color=colour, size=size if cells[1:] else None)
    ax.set_axis_off()


def _figures(columns: list[xr.Dataset], facts: dict[str, tuple[str, str]]) -> dict[str, list[str]]:
    """The facts that are known, by title."""
    lines = {}
    for name, (title, form) in facts.items():
        values = [float(column.get(name, math.nan)) for column in columns]
        if any(map(math.isfinite, values)):
            units = columns[0][name].attrs.get("units")
            cells = [format(value, form) if math.isfinite(value) else "–" for value in values]
            lines[f"{title} ({units})" if units else title] = cells
    return lines
