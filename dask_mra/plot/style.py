"""What all figures share: colours, axes, labels and the zoom."""

import io
import itertools
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ..base.errors import InputError
from ..datasets.attributes import grid_of

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness. Open markers of
# several sizes, and dashes for the methods that tend to lie on others, let every curve show.
_LOOKS: dict[str, tuple[str, str, float, Any]] = {
    "fit": ("#0072B2", "o", 5, "-"),
    "moments": ("#9467BD", "8", 3.5, "-"),
    "likelihood": ("#009E73", "D", 6, (0, (6, 2))),
    "auto": ("#332288", "p", 9, (0, (2, 3))),
    "aps": ("#D55E00", "s", 7, "-"),
    "fm": ("#CC79A7", "^", 4.5, (0, (3, 3))),
    "aps-no-unbias": ("#E69F00", "h", 8, "-."),
    "fm-no-unbias": ("#56B4E9", "v", 4.5, ":"),
}
_USERS_COLOURS = ("#882255", "#44AA99", "#999933", "#AA4499", "#117733", "#CC6677")  # Paul Tol's muted ones
_USERS_MARKERS, _USERS_DASHES = ("*", "P", "<", ">", "d"), ((0, (5, 2, 1, 2)), (0, (2, 2)), (0, (8, 3)))
COLOURS: defaultdict[str, str] = defaultdict(
    lambda: _USERS_COLOURS[0], {method: look[0] for method, look in _LOOKS.items()}
)
TRUTH, DATA, WARNING = "black", "0.55", "#A02C00"
SHAPE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
BAND_OPACITY = 0.22
PANEL = (4.6, 3.2)  # inches
LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small"}
_LEGEND_ROW = 0.11  # of the height that the curves take
_LINE_HEIGHT, _LETTERS_PER_INCH = 0.19, 12.5  # of a line of warnings
_PAD = 0.08  # inches around each panel of a page
_MARGIN = 0.2  # of a zoomed view's contents, on either side


class ShownFigure(Figure):
    """A figure that a notebook shows without pyplot, which would keep it alive and pick a back end."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return ShownFigure(figsize=(width, height), layout="constrained")


def new_page(result: xr.Dataset, width: float, height: float) -> Figure:
    """A figure with so much room below the result's warnings."""
    letters = int(_LETTERS_PER_INCH * width)
    lines = [
        line
        for diagnostic in result.attrs["warnings"].splitlines()
        for line in textwrap.wrap(f"Warning: {diagnostic}", letters, subsequent_indent="    ")
    ]
    figure = new_figure(width, height + _LINE_HEIGHT * len(lines))
    figure.set_layout_engine("constrained", w_pad=_PAD, h_pad=_PAD)
    if lines:
        figure.suptitle(plain("\n".join(lines)), x=0.01, ha="left", color=WARNING, fontsize="medium")
    return figure


def new_bands(result: xr.Dataset, width: float, heights: Sequence[float]) -> tuple[Figure, list[SubFigure]]:
    """A page, and its bands from the top down."""
    figure = new_page(result, width, sum(heights))
    places = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    return figure, [figure.add_subfigure(places[place]) for place in range(len(heights))]


def method_looks(methods: Sequence[str]) -> dict[str, dict[str, Any]]:
    """How each method's curve is drawn. Ours always look the same, and a user's take the next free look."""
    free = zip(*map(itertools.cycle, (_USERS_COLOURS, _USERS_MARKERS, [7], _USERS_DASHES)), strict=False)  # type: ignore[arg-type]
    return {
        method: dict(
            zip(("color", "marker", "ms", "ls"), _LOOKS.get(method) or next(free), strict=True), mfc="none"
        )
        for method in methods
    }


def colours_of(result: xr.Dataset) -> list[str]:
    """One for each shape. A lone shape has its method's."""
    if (count := result.sizes.get("component", 1)) == 1:
        return [result.attrs.get("colour") or COLOURS[result.attrs["method"]]]
    return [SHAPE_COLOURS[k % len(SHAPE_COLOURS)] for k in range(count)]


def shape_name(shape: xr.Dataset, number: int | None, with_method: bool) -> str:
    words = [shape.attrs["method"]] if number is None or with_method else []
    words += [] if number is None else [f"shape {number} ({float(shape['proportion']):.0%})"]
    words += [f"error {float(shape['signal_error']):#.2g}"] if "signal_error" in shape else []
    return ", ".join(words)


def of_images(dataset: xr.Dataset) -> bool:
    """By its grid, since a sweep of rows may have an option named y."""
    return "settings" in dataset.attrs and grid_of(dataset).kind == "images"


def position_dims(dataset: xr.Dataset) -> list[str]:
    return ["y", "x"] if of_images(dataset) else ["x"]


def leave_blank(ax: Axes, reason: str) -> None:
    ax.text(0.5, 0.5, reason, ha="center", color=DATA, transform=ax.transAxes)
    ax.set_axis_off()


def axes_or_new(ax: Axes | None) -> tuple[Figure, Axes]:
    """The caller's axes with their figure, or a new figure of one panel."""
    if ax is None:
        ax = new_figure(1.4 * PANEL[0], 1.2 * PANEL[1]).subplots()
    if not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}; give one matplotlib Axes, or None")
    return ax.figure.figure, ax


def finish(ax: Axes, **settings: Any) -> None:
    ax.set(**settings)
    ax.spines[["top", "right"]].set_visible(False)


def legend_above(ax: Axes, columns: int = 2) -> None:
    """A legend in room made for it over the curves."""
    (low, high), rows = ax.get_ylim(), -(-len(ax.get_legend_handles_labels()[0]) // columns)
    ax.set_ylim(low, high + _LEGEND_ROW * rows * (high - low))
    ax.legend(loc="upper center", ncols=columns, borderaxespad=0, **LEGEND)


def label(name: str, values: xr.DataArray) -> str:
    units = values.attrs.get("units")
    return plain(f"{name} ({units})" if units else name)


def plain(text: str) -> str:
    """Text that matplotlib will not take for mathematics."""
    return text.replace("$", r"\$")


def count_label(count: int) -> str:
    power = count.bit_length() - 1
    return f"$2^{{{power}}}$" if count == 2**power and power >= 8 else f"{count:,}"


def zoom(x: np.ndarray, sizes: np.ndarray, share: float) -> tuple[float, float]:
    """Limits around the points whose size passes `share` of the largest; all of `x` where none does."""
    kept = x[sizes > share * sizes.max()]
    if not kept.size:
        return x[0], x[-1]
    margin = _MARGIN * (kept[-1] - kept[0]) + 2 * (x[1] - x[0])
    return max(x[0], kept[0] - margin), min(x[-1], kept[-1] + margin)


def checked(dataset: Any, needs: str, maker: str) -> xr.Dataset:
    if not (isinstance(dataset, xr.Dataset) and needs in dataset.data_vars):
        raise InputError(
            f"cannot plot this {type(dataset).__name__}, which has no variable {needs!r}; "
            f"give the Dataset that {maker} returns"
        )
    return dataset


def mark_drawn(ax: Axes, data: xr.Dataset, x: str = "") -> None:
    """Say that sums were drawn from their central limit. Along `samples`, shade where they were."""
    drawn = data.data_vars.get("asymptotic")
    if drawn is None or drawn.dtype != bool or not drawn.any():
        return
    if x == "samples" and drawn.dims == (x,) and not drawn.all():
        counts = drawn[x].values.astype(float)
        first = np.sqrt(counts[~drawn.values].max() * counts[drawn.values].min())
        ax.axvspan(first, counts.max(), color=DATA, alpha=0.1, lw=0)
    ax.text(
        0.98, 0.98, "drawn sums", color="0.35", size="small", ha="right", va="top", transform=ax.transAxes
    )
