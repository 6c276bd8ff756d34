"""Test the paper's theory: redraw its figures in docs/paper.md, and print their numbers.

python workflows/theory.py                 all experiments
python workflows/theory.py noise           some of: dilations, width, noise, band, drawn
"""

import argparse
import itertools
import math
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from figures import save_small
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from scipy.stats import truncnorm

import dask_mra as mra
from dask_mra import paper
from dask_mra.plot.style import method_looks

POINTS, ETA = 256, 0.2  # half the paper's window, at its spacing
DOMAIN = {"omega1": slice(-24, 24), "omega2": slice(-24, 24)}  # the paper's Ω, on which errors are taken
TARGET, MOST_SAMPLES = 0.2, 2**42
SHADES = ("#9ecae1", "#6baed6", "#3182bd", "#08519c", "#08306b")

Outcome = tuple[Figure, list[str]]


def f1(samples: int, sigma: float, eta: float, seed: int) -> mra.Simulation:
    return mra.Simulation("f1", samples, sigma=sigma, eta=eta, seed=seed, points=POINTS)


def prefixes(source: mra.Simulation, counts: list[int]) -> Iterator[xr.Dataset]:
    """The sums of the first M observations, for powers of two: these end where a chunk does."""
    sums = mra.accumulate(source)
    for count in counts:
        yield sums.isel(chunk_id=(sums["observations"].cumsum() <= count).values)


def squared_error(found: xr.Dataset, sums: xr.Dataset) -> float:
    truth = paper.spectra_of(sums["true_signal"])["bispectrum"].sel(DOMAIN)
    return float((abs(found["bispectrum"] - truth) ** 2).sum() / (abs(truth) ** 2).sum())


def exponent(values: xr.DataArray, dim: str) -> float:
    """That of one dimension, in the power law of all dimensions that best fits the finite values."""
    logs = np.log(values.to_series().dropna().rename("value").reset_index())
    design = logs[list(values.dims)].assign(constant=1.0)
    if len(logs) < design.shape[1]:
        return np.nan
    return np.linalg.lstsq(design, logs["value"])[0][values.dims.index(dim)]


def shown(value: float) -> str:
    return f"2^{math.log2(value):.0f}" if value >= 2**20 else f"{value:,g}"


def markdown(values: xr.DataArray, corner: str, digits: str, **more: list[float]) -> list[str]:
    """A table with a row for each label of the first dimension, and exponents in `more` columns."""
    rows, columns = (values[dim].values.tolist() for dim in values.dims)
    lines = [[corner, *map(shown, columns), *more], ["---"] * (1 + len(columns) + len(more))]
    for at, row in enumerate(rows):
        cells = [f"{each:{digits}}" for each in values.values[at]] + [
            f"{each[at]:.2f}" for each in more.values()
        ]
        lines.append([row if isinstance(row, str) else f"{row:.4g}", *cells])
    return [
        f"| {' | '.join(line)} |".replace("nan", "–").replace(" -0", " −0").replace(" -1", " −1")
        for line in lines
    ]


def panels(*labels: tuple[str, str]) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(5 * len(labels) if labels[1:] else 6.4, 3.6), layout="constrained")
    axes = list(figure.subplots(1, len(labels), squeeze=False, sharey=True)[0])
    for ax, (x, y) in zip(axes, labels, strict=True):
        ax.set(xscale="log", yscale="log", xlabel=x, ylabel=y)
        ax.set_xticks([], minor=True)
        ax.yaxis.set_minor_formatter(NullFormatter())
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def draw_family(ax: Axes, values: xr.DataArray, dim: str, symbol: str) -> None:
    """A curve along `dim` for each label of the other dimension."""
    (other,) = set(values.dims) - {dim}
    for label, shade in zip(values[other].values.tolist(), SHADES[-values.sizes[other] :], strict=True):
        ax.plot(
            values[dim],
            values.sel({other: label}),
            "o-",
            ms=4,
            color=shade,
            label=f"{symbol} = {shown(label)}",
        )
    ax.set_xticks(values[dim], [shown(each) for each in values[dim].values.tolist()])


def draw_law(ax: Axes, x: xr.DataArray, first: float, power: float, label: str) -> None:
    ax.plot(x, first * (x / x[0]) ** power, "k--", lw=1, label=label)
    ax.legend(frameon=False, fontsize="small", ncols=2)


def dilations() -> Outcome:
    """Theorem 2: without noise or smoothing, the bispectrum's mean squared error is at most about η²/M."""
    etas, counts, repeats = [0.02, 0.04, 0.08, 0.16, 0.28], [2**6, 2**9, 2**12, 2**15], 16
    errors = xr.DataArray(np.zeros((len(etas), len(counts))), {"eta": etas, "samples": counts})
    for (row, eta), seed in itertools.product(enumerate(etas), range(repeats)):
        for column, sums in enumerate(prefixes(f1(counts[-1], 0, eta, row * repeats + seed), counts)):
            errors[row, column] += squared_error(paper.unbias(paper.centre(sums, 0), eta), sums) / repeats
    figure, (left, right) = panels(
        ("observations M", "mean squared error, relative"), ("spread of the scale η", "")
    )
    draw_family(left, errors, "samples", "η")
    draw_law(left, errors["samples"], float(errors[0, 0]) / 4, -1, "1/M")
    draw_family(right, errors, "eta", "M")
    draw_law(right, errors["eta"], float(errors[0, -1]) / 4, 2, "η²")
    scaled = errors * errors["samples"] / errors["eta"] ** 2
    slopes = [exponent(row, "samples") for row in errors]
    lines = markdown(scaled, "Error · M/η², at η \\ M", ".0f", **{"Exponent of M": slopes})
    parts = [exponent(errors.isel(eta=part), "eta") for part in (slice(3), slice(2, None))]
    return figure, [*lines, f"Exponent of η: {parts[0]:.2f} up to {etas[2]}, and {parts[1]:.2f} from there"]


def least(widths: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """The best width and its error, from a parabola on log axes; NaN if it lies outside those tried."""
    if (at := int(errors.argmin())) in (0, len(widths) - 1):
        return np.nan, np.nan
    parabola = np.polyfit(np.log(widths[at - 1 : at + 2]), np.log(errors[at - 1 : at + 2]), 2)
    vertex = -parabola[1] / (2 * parabola[0])
    return np.exp(vertex), np.exp(np.polyval(parabola, vertex))


def width() -> Outcome:
    """The Remark: for σ ≥ 1 the best width is σ/M^(1/6), and its squared error σ⁴/M^(2/3)."""
    sigmas, counts, repeats = [1, 2, 4, 8, 32], [2**22, 2**28, 2**34, 2**40], 2
    widths = np.geomspace(0.008, 8, 16)
    errors, ours = np.zeros((len(sigmas), len(counts), len(widths))), np.zeros((len(sigmas), len(counts)))
    for (row, sigma), seed in itertools.product(enumerate(sigmas), range(repeats)):
        for column, count in enumerate(counts):
            sums = mra.asymptotic_sums(f1(count, sigma, ETA, seed), band_limit=32)
            spectra = paper.centre(sums, sigma)
            unbiased = (paper.unbias(paper.smooth(spectra, each), ETA) for each in widths)
            errors[row, column] += [squared_error(each, sums) / repeats for each in unbiased]
            ours[row, column] += float(paper.smooth(spectra)["width"]) / repeats
    found = np.array([[least(widths, curve) for curve in row] for row in errors])
    best, error = (xr.DataArray(found[..., k], {"sigma": sigmas, "samples": counts}) for k in range(2))
    figure, (left, right) = panels(("observations M", "best width L"), ("noise level σ", ""))
    left.set_ylim(0.005, 30)  # with room for the legends
    draw_family(left, best, "samples", "σ")
    draw_law(left, best["samples"], float(best[0, 0]) / 1.5, -1 / 6, "$M^{-1/6}$")
    draw_family(right, best, "sigma", "M")
    draw_law(right, best["sigma"], float(best[0, -1]) / 1.5, 1, "σ")
    lines = markdown(
        best, "Best L, at σ \\ M", ".2f", **{"Exponent of M": [exponent(row, "samples") for row in best]}
    )
    for name, values in (("best width", best), ("least squared error", error)):
        lines.append(
            f"The {name} goes as M^{exponent(values, 'samples'):.2f} σ^{exponent(values, 'sigma'):.2f}"
        )
    lines.append(f"The least squared error is {error.min():.2g} to {error.max():.2g}")
    return figure, [
        *lines,
        f"The default width is {(ours / best).min():.1f} to {(ours / best).max():.1f} times the best",
    ]


def drawn_errors(source: Callable[..., mra.Simulation], method: str, count: int, repeats: int) -> list[float]:
    statistics = ["bispectrum", "covariance"][: 1 + (method == "moments")]
    sums = (mra.asymptotic_sums(source(count, seed=seed), statistics=statistics) for seed in range(repeats))
    return [float(mra.recover(each, method)["signal_error"]) for each in sums]


def needed(source: Callable[..., mra.Simulation], method: str, first: int, repeats: int = 3) -> float:
    """The M for the target error, from counts that grow fourfold until their geometric mean reaches it."""
    errors: dict[int, list[float]] = {}
    count = first
    while count <= MOST_SAMPLES and not any(
        np.log(each).mean() <= np.log(TARGET) for each in errors.values()
    ):
        errors[count] = drawn_errors(source, method, count, repeats)
        count *= 4
    curve = xr.DataArray(list(errors.values()), {"samples": list(errors)}, ("samples", "repeat"))
    return float(mra.samples_needed(curve, TARGET)) if errors else np.nan


class NormallyShifted(mra.Simulation):
    """Its shifts are normal, cut at three times their `spread`."""

    def __init__(self, spread: float, *more: Any, **keywords: Any) -> None:
        super().__init__(*more, **keywords)
        self.shifts = truncnorm(-3, 3, scale=spread)

    def warps(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        uniform, scales = super().warps(start, stop)
        return self.shifts.ppf(0.5 + 4 * uniform / self.grid.window), scales

    def _shift_nodes(self, points: int, density: float) -> tuple[np.ndarray, np.ndarray]:
        roots, weights = np.polynomial.legendre.leggauss(3 * points)
        reach = self.shifts.support()[1]
        return reach * roots, reach * weights * self.shifts.pdf(reach * roots)

    def _occupied_columns(self) -> slice:
        return slice(None)

    @property
    def settings(self) -> dict[str, Any]:
        return super().settings | {"shift_spread": self.shifts.std()}  # expectations are cached by these


def noise() -> Outcome:
    """How the M for one error grows with σ. A bispectrum's variance suggests σ⁶, and a covariance's σ⁴."""
    sigmas, methods = [1, 2, 4, 8, 16, 32], ["aps", "fit", "moments"]
    shifts = {"Narrow shifts": 0.3, "Wide shifts": 1.5}
    figure, axes = panels(
        ("noise level σ", f"observations for an error of {TARGET:g}"), ("noise level σ", "")
    )
    lines = []
    for ax, (title, spread) in zip(axes, shifts.items(), strict=True):
        counts = xr.DataArray(
            np.full((len(methods), len(sigmas)), np.nan), {"name": methods, "sigma": sigmas}
        )
        for row, (method, look) in enumerate(method_looks(methods).items()):
            first = 4**3
            for column, sigma in enumerate(sigmas):
                source = partial(NormallyShifted, spread, "twin", sigma=sigma, eta=ETA, points=POINTS)
                counts[row, column] = found = needed(source, method, first)
                if np.isnan(found):
                    break
                first = 4 ** int(
                    np.log(4 * found) / np.log(4)
                )  # twice the noise needs over four times as many
            ax.plot(sigmas, counts[row], label=method, **look)
        ax.set(title=title, xticks=sigmas, xticklabels=[f"{each:g}" for each in sigmas])
        ax.set_yscale("log", base=2)
        draw_law(ax, counts["sigma"][2:], 3 * float(counts[1, 2]), 6, "σ⁶")
        ax.plot(
            sigmas[2:], counts[2, 2].item() / 3 * (np.array(sigmas[2:]) / sigmas[2]) ** 4, "k:", label="σ⁴"
        )
        ax.legend(frameon=False, fontsize="small", ncols=2)
        slopes = [exponent(row.sel(sigma=slice(4, None)), "sigma") for row in counts]
        lines += [
            *markdown(np.log2(counts), f"{title}: log₂ M, at σ", ".1f", **{"Exponent from σ = 4": slopes}),
            "",
        ]
    return figure, lines


def drawn() -> Outcome:
    """Real and drawn sums, where both can be had: the errors' geometric means, with standard errors."""
    config = {"signals": ["chirp"], "sigma": [4], "eta": ETA, "points": 128, "spacing": 1 / 8, "repeats": 6}
    config |= {"samples": [2**17, 2**20, 2**23, 2**26], "methods": ["aps", "fit", "moments"]}
    figure, (ax,) = panels(("observations M", "relative error of the signal"))
    lines = [
        "| Method | Sums | " + " | ".join(f"2^{each.bit_length() - 1}" for each in config["samples"]) + " |"
    ]
    lines.append("| --- " * (2 + len(config["samples"])) + "|")
    with tempfile.TemporaryDirectory() as folder:
        sorts = {"real": config, "drawn": config | {"asymptotic_above": 0}}
        logs = {
            name: np.log(mra.sweep(each, folder)["signal_error"].squeeze()) for name, each in sorts.items()
        }
    for (method, look), name in itertools.product(method_looks(config["methods"]).items(), logs):
        curve = logs[name].sel(estimator=method)
        means, spread = np.exp(curve.mean("repeat")), curve.std("repeat", ddof=1) / np.sqrt(config["repeats"])
        ax.errorbar(
            config["samples"],
            means,
            means * spread,
            label=f"{method}, {name}",
            **look | {"ls": "-" if name == "real" else ":"},
        )
        cells = [
            f"{mean:.2g} ± {100 * each:.0f} %" for mean, each in zip(means.values, spread.values, strict=True)
        ]
        lines.append(f"| `{method}` | {name} | {' | '.join(cells)} |")
    ax.set_xscale("log", base=2)
    ax.legend(frameon=False, fontsize="small", ncols=2)
    return figure, lines


def band() -> Outcome:
    """What a band limit does for aps, beside fit, in the paper's own setting. 50.3 is no limit."""
    config = {"signals": ["f1", "f2"], "sigma": [0.5], "samples": [2**18], "methods": ["fit", "aps"]}
    config |= {"parameters": ["oracle"], "band_limit": [12, 16, 20, 32, 50.3], "repeats": 3}
    with tempfile.TemporaryDirectory() as folder:
        errors = mra.sweep(config, folder)
    means = np.exp(np.log(errors["signal_error"]).mean("repeat")).squeeze().drop_vars("estimator")
    rows = means.stack(row=("signal", "method"), create_index=False).transpose("row", "band_limit")
    names = [
        f"`{method}` on {signal}"
        for signal, method in zip(rows["signal"].values, rows["method"].values, strict=True)
    ]
    return mra.plot.errors(errors, x="band_limit", slopes=[]), markdown(
        rows.assign_coords(row=names), "Error, at band limit", "#.2g"
    )


EXPERIMENTS = {each.__name__: each for each in (dilations, width, noise, band, drawn)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("experiments", nargs="*", default=list(EXPERIMENTS))
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    args = parser.parse_args()
    if unknown := set(args.experiments) - set(EXPERIMENTS):
        parser.error(f"there is no experiment {unknown.pop()}; choose from {', '.join(EXPERIMENTS)}")
    args.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", mra.ResultWarning)  # too few observations are the point here
    for name in args.experiments:
        figure, lines = EXPERIMENTS[name]()
        save_small(figure, args.out / f"theory-{name}.png")
        print(f"\n{name}\n", *lines, sep="\n", flush=True)


if __name__ == "__main__":
    main()
