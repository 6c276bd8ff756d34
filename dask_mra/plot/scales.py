"""The ranges and ticks that the panels of a figure of curves share, and reference slopes."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from .style import DATA, count_label

_MOST_TICKS = 9
_TEXT_ROW = 0.07  # of a panel's height
_X_MARGIN = 1.3  # a factor


def mark_x(axes: Sequence[Axes], values: np.ndarray | None, *, counts: bool) -> None:
    """A log axis unless a value is 0 or less, with a tick at each of the `values`, if they are few."""
    finite = np.array([] if values is None else values[np.isfinite(values)])
    drawn = np.concatenate(
        [finite, *(np.asarray(line.get_xdata(), float) for ax in axes for line in ax.lines)]
    )
    if not (drawn := drawn[np.isfinite(drawn)]).size:
        return
    low, high = drawn.min(), drawn.max()
    places = np.log(finite) if low > 0 else finite
    few = finite.size and (np.diff(places) * _MOST_TICKS > np.ptp(places)).all()  # else labels would collide
    for ax in axes:
        if low > 0:
            margin = min(_X_MARGIN, (high / low) ** 0.1) if high > low else _X_MARGIN
            ax.set(xscale="log", xlim=(low / margin, high * margin))
            if not counts:
                _plain_numbers(ax.xaxis, math.log(high / low))
        else:
            margin = 0.05 * (high - low) or 1
            ax.set_xlim(low - margin, high + margin)
        if few:
            ax.set_xticks(
                finite, [count_label(each) if counts else f"{each:.4g}" for each in finite.tolist()]
            )
            ax.set_xticks([], minor=True)


def mark_y(axes: Sequence[Axes], *, in_logs: bool, room: int) -> None:
    """One range, with `room` for so many rows of text: below the left of log curves, and above others."""
    if not (filled := [ax for ax in axes if _heights(ax).size]):
        return
    share = min(_TEXT_ROW * room, 0.6)
    if not in_logs:
        top = max(ax.get_ylim()[1] for ax in filled) / (1 - share)
        for ax in axes:
            ax.set_ylim(-0.03 * top, top)  # an error of zero would hide in the axis
        return
    for ax in filled:
        ax.set_yscale("log")
    low, high = np.log([min(ax.get_ylim()[0] for ax in filled), max(ax.get_ylim()[1] for ax in filled)])
    clear = np.log(np.concatenate([_heights(ax, left=len(axes) == 1) for ax in filled])).min(initial=high)
    low = min(low, high - (high - clear) / (0.92 - share), high - math.log(4))
    for ax in axes:
        ax.set(yscale="log", ylim=(math.exp(low), math.exp(high)))
        _plain_numbers(ax.yaxis, high - low)


def draw_reference(ax: Axes, slope: float) -> None:
    """A thin grey power law through the middle of a panel with log axes."""
    if (ax.get_xscale(), ax.get_yscale()) != ("log", "log") or not _heights(ax).size:
        return
    (left, right), (low, high) = np.log(ax.get_xlim()), np.log(ax.get_ylim())
    reach = 0.3 * min(right - left, (high - low) / (abs(slope) or 1e-9)) * np.array([-1, 1])
    x, y = np.exp(0.4 * left + 0.6 * right + reach), np.exp(0.4 * low + 0.6 * high + slope * reach)
    ax.plot(x, y, color=DATA, lw=0.8, zorder=1, label="_reference", scalex=False, scaley=False)
    simple = Fraction(slope).limit_denominator(12)
    name = (str(simple) if math.isclose(simple, slope) else f"{slope:.2g}").replace("-", "−")
    ax.annotate(name, (x[1], y[1]), (2, 0), textcoords="offset points", color=DATA, size="small", va="center")


def _heights(ax: Axes, left: bool = False) -> np.ndarray:
    """The positive values that a panel shows, or those in the `left` half of each curve."""
    lines = [np.asarray(line.get_ydata(), float) for line in ax.lines if line.get_transform() is ax.transData]
    values = np.concatenate([[], *(each[: (len(each) + 1) // 2] if left else each for each in lines)])
    return values[values > 0]


def _plain_numbers(axis: Axis, span: float) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < math.log(300) else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
