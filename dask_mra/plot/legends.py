"""The one legend of a figure of curves, and their slopes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, HPacker, TextArea, VPacker

from .style import LEGEND, plain

Entry = tuple[str, Mapping[str, Any], str]  # a curve's name, its look and its slope

NO_SIGNAL: dict[str, Any] = {"ls": "none", "marker": "x", "ms": 6, "label": "found no signal"}
FAILED: dict[str, Any] = {"ls": "none", "marker": "1", "ms": 8, "label": "failed"}
SLOPES_A_LINE = 3
_HANDLE = 3.0  # long enough to show the dashes
_LETTERS_PER_INCH, _HANDLE_LETTERS = 14, 11


def slope_text(slope: float, std: float) -> str:
    if not math.isfinite(slope):
        return ""
    return (f"{slope:z.2f}" + f" ± {std:.2f}" * math.isfinite(std)).replace("-", "−")


def legend_in_panel(ax: Axes, entries: Sequence[Entry], where: str) -> None:
    handles = [_handle(name + f" (slope {slope})" * bool(slope), look) for name, look, slope in entries]
    if handles := handles + _marks([ax]):
        spacing = {"labelspacing": 0.2, "borderaxespad": 0.2, "handlelength": _HANDLE}
        ax.legend(handles=handles, loc=where, **spacing, **LEGEND)  # type: ignore[call-overload]


def legend_of_figure(figure: Figure, axes: Sequence[Axes], looks: Mapping[str, Mapping[str, Any]]) -> None:
    """Above the panels, of which only the outer ones then keep their axes' names."""
    if handles := [_handle(name, look) for name, look in looks.items()] + _marks(axes):
        letters = max(len(str(handle.get_label())) for handle in handles) + _HANDLE_LETTERS
        columns = max(int(figure.get_figwidth() * _LETTERS_PER_INCH / letters), 1)
        figure.legend(
            handles=handles, loc="outside upper center", ncols=columns, handlelength=_HANDLE, **LEGEND
        )
    places = {(spec.rowspan[0], spec.colspan[0]): ax for ax in axes if (spec := ax.get_subplotspec())}
    for (row, column), ax in places.items():
        ax.xaxis.label.set_visible((row + 1, column) not in places)
        ax.yaxis.label.set_visible(column == 0)


def list_slopes(ax: Axes, entries: Sequence[Entry]) -> None:
    """In a panel's lower left corner, each in the colour of its curve."""
    words = [_word(slope, look["color"]) for _, look, slope in entries if slope]
    lines = [words[first : first + SLOPES_A_LINE] for first in range(0, len(words), SLOPES_A_LINE)]
    if lines:
        block = VPacker(children=[HPacker(children=line, sep=8) for line in lines], sep=2)  # type: ignore[arg-type]
        box = HPacker(children=[_word("slopes", "0.35"), block], sep=8, align="top")
        ax.add_artist(AnchoredOffsetbox("lower left", child=box, frameon=False, borderpad=0.1))


def _word(text: str, colour: str) -> TextArea:
    return TextArea(text, textprops={"color": colour, "fontsize": "small"})


def _handle(name: str, look: Mapping[str, Any]) -> Line2D:
    return Line2D([], [], label=plain(name), **look)


def _marks(axes: Sequence[Axes]) -> list[Line2D]:
    drawn = {line.get_label() for ax in axes for line in ax.lines}
    return [Line2D([], [], color="0.3", **mark) for mark in (NO_SIGNAL, FAILED) if mark["label"] in drawn]
