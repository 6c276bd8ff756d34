"""A whole result on one page."""

import math
import textwrap

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..sources.recording import Recording
from . import panels
from .events import events
from .planes import draw_planes, magnitudes
from .style import checked, new_figure, plain

_SIZE = (12, 7.2)  # inches, without the warnings
_LINE_HEIGHT, _LINE_LETTERS = 0.19, 150  # of a line of warnings
_WARNING = "#A02C00"
_FACTS = {
    "eta": "spread of the scale η",
    "height_exponent": "height exponent γ",
    "sigma": "noise level σ",
    "noise_std": "noise per point",
    "misfit": "misfit (1 is expected)",
    "estimated_error": "estimated error",
    "signal_error": "signal error",
    "bispectrum_error": "bispectrum error",
}


def report(result: xr.Dataset, source: object = None) -> Figure:
    """The signal, the power, the law, the bispectrum before and after unbiasing, key figures and warnings."""
    if isinstance(source, Recording):
        return events(result, source)
    result = checked(result, "signal", "recover").compute(scheduler="synchronous")
    result = result.isel(component=0, missing_dims="ignore")
    diagnostics = [
        line
        for diagnostic in result.attrs["warnings"].splitlines()
        for line in textwrap.wrap(f"Warning: {diagnostic}", _LINE_LETTERS, subsequent_indent="    ")
    ]
    figure = new_figure(_SIZE[0], _SIZE[1] + _LINE_HEIGHT * len(diagnostics))
    if diagnostics:
        figure.suptitle(plain("\n".join(diagnostics)), x=0.01, ha="left", color=_WARNING, fontsize="medium")
    rows = figure.add_gridspec(2, 1, height_ratios=(1.15, 1))
    above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    signal, power = above.subplots(1, 2, width_ratios=(3, 2))
    *planes, law, facts = below.subplots(1, 4)

    panels.signal(result, ax=signal)
    panels.power(result, power)
    panels.law(result, law)
    draw_planes(result, magnitudes(result.drop_vars("true_signal", errors="ignore")), planes)
    _list_facts(result, facts)
    signal.set_title("Recovered signal" + ", with its 95 % band" * bool(result["signal_std"].notnull().all()))
    power.set_title("Power spectrum of the observations")
    law.set_title("Dilation law")
    return figure


def _list_facts(result: xr.Dataset, ax: Axes) -> None:
    facts = {
        "method": result.attrs["method"],
        "observations": f"{int(result['samples']):,}",
        "converged": "yes" if result["converged"] else "no",
        "law": result.attrs["law"],
    }
    for name, title in _FACTS.items():
        if name in result and math.isfinite(value := float(result[name])):
            facts[title] = plain(f"{value:.3g} {result[name].attrs.get('units', '')}".rstrip())
    for row, (title, text) in enumerate(facts.items()):
        ax.text(0.04, 1 - row / 11, title, color="0.35")
        ax.text(1, 1 - row / 11, text, ha="right")
    ax.set_axis_off()
