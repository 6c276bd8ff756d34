"""Redraw the figures of docs/ from a sweep, and print its table for paper.md.

dask-mra sweep workflows/paper.toml --out runs/paper
python workflows/figures.py runs/paper

far.toml gives the README's picture and table, and paper-narrow.toml only a table.
"""

import argparse
import io
import itertools
import json
from collections.abc import Iterator
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import dask_mra as mra
from dask_mra.images.figures.pictures import draw_tiles, greys
from dask_mra.model.laws import PAPER_ETA

SIGNALS = ["f1", "f2", "f3", "f4"]
SAMPLES = 2**20
EASY, HARD = {"sigma": 0.5, "parameters": "oracle"}, {"sigma": 1.0, "parameters": "learned"}
PALETTE = 256  # colours; enough for these pictures, and far smaller on disk than full colour

# From the captions of arXiv:2402.14276, for f1 to f4. None stands where it has no figure of its own.
PUBLISHED = {
    ("bispectrum_error_slope", "aps", 0.5, "oracle"): (-0.23, -0.26, -0.13, -0.13),
    ("bispectrum_error_slope", "aps", 1.0, "oracle"): (-0.22, -0.26, -0.14, -0.11),
    ("bispectrum_error_slope", "aps", 0.5, "learned"): (-0.23, -0.27, -0.15, -0.13),
    ("bispectrum_error_slope", "aps", 1.0, "learned"): (-0.22, -0.26, -0.15, -0.11),
    ("signal_error_slope", "aps", 0.5, "oracle"): (-0.12, -0.12, -0.09, -0.07),
    ("signal_error_slope", "fm", 0.5, "oracle"): (-0.17, -0.03, -0.12, -0.10),
    ("signal_error_slope", "fit", 0.5, "oracle"): (None,) * 4,
    ("signal_error_slope", "aps", 1.0, "learned"): (-0.14, -0.07, -0.11, -0.17),
    ("signal_error_slope", "fm", 1.0, "learned"): (-0.14, -0.04, -0.13, -0.05),
    ("signal_error_slope", "fit", 1.0, "learned"): (None,) * 4,
    ("signal_error", "aps-no-unbias", 0.5, "oracle"): (0.31, 0.47, 0.36, None),
    ("signal_error", "aps", 0.5, "oracle"): (0.10, 0.18, 0.16, None),
    ("signal_error", "fit", 0.5, "oracle"): (None,) * 4,
    ("signal_error", "aps-no-unbias", 1.0, "learned"): (0.33, 0.52, 0.34, 0.53),
    ("signal_error", "aps", 1.0, "learned"): (0.18, 0.17, 0.29, 0.23),
    ("signal_error", "fit", 1.0, "learned"): (None,) * 4,
}
QUANTITIES = {
    "bispectrum_error_slope": "Bispectrum slope",
    "signal_error_slope": "Signal slope",
    "signal_error": "Signal error",
}


def hero(errors: xr.Dataset) -> Figure:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    mra.plot.observations(mra.Simulation("f1", sigma=errors["sigma"].item(), eta=0.2), ax=left)
    mra.plot.errors(errors.sel(signal="f1").drop_vars("known_alignment_bound"), ax=right)
    left.set(title="Each row holds f1, shifted and stretched", xlim=(-7, 7))
    right.set_title("The error of f1 from M such rows")
    return figure


def corruption() -> Figure:
    stages = {
        "Shifted": {"sigma": 0, "eta": 0},
        "and stretched": {"sigma": 0},
        "with noise, σ² = 0.5": {"sigma": 0.5**0.5},
        "with noise, σ² = 2": {"sigma": 2**0.5},
    }
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    axes = figure.subplots(3, len(stages), sharex=True)
    for ax, ((seed, name), title) in zip(
        axes.flat, itertools.product(enumerate(SIGNALS[:3]), stages), strict=True
    ):
        mra.plot.observations(mra.Simulation(name, seed=seed, **stages[title]), count=3, ax=ax)
        ax.set(title=title if seed == 0 else "", ylabel=name, yticks=[], xlim=(-7, 7))
        ax.label_outer()
    return figure


def images() -> Figure:
    source = mra.SimulatedImages("spiral", 2**12, rotations=True)
    stack, found = source.rows(), mra.recover(source)["signal"]
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    raw, *others = figure.subplots(1, 3)
    noisy = stack[:9]
    draw_tiles(raw, noisy, [""] * len(noisy), greys(noisy, tail=0.01))
    raw.set_title(f"{len(noisy)} of {len(stack):,} images")
    pictures = {"Their plain mean": stack.mean(axis=0), "The recovered object": found.values}
    for ax, (title, picture) in zip(others, pictures.items(), strict=True):
        ax.imshow(picture, cmap="gray", vmin=0, vmax=found.max())
        ax.set(title=title, xticks=[], yticks=[])
    return figure


def figures(errors: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    yield "observations", corruption()
    yield "images", images()
    compared = errors.sel({"method": ["fit", "aps", "aps-no-unbias"]})
    for parameters in ("oracle", "learned"):
        chosen = compared.sel(parameters=parameters)
        yield f"bispectrum-error-{parameters}", mra.plot.errors(chosen, "bispectrum_error")
    yield "eta-error", mra.plot.errors(compared.sel(parameters="learned"), "eta_error")
    for setting in (EASY, HARD):
        yield f"signal-error-{setting['parameters']}", mra.plot.errors(errors.sel(setting))
        yield f"signals-{setting['parameters']}", mra.plot.recoveries(compared.sel(setting))
    sums = mra.accumulate(mra.Simulation("f2", SAMPLES, sigma=HARD["sigma"]))  # a sweep keeps no planes
    yield "bispectra", mra.plot.bispectra(mra.recover(sums, "aps"))


def far_figures(errors: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    yield "hero", hero(errors)
    yield "far", mra.plot.errors(errors)


def far_table(errors: xr.Dataset) -> Iterator[str]:
    last = errors.isel(samples=-1).squeeze()
    rows = {f"`{name}`": last["signal_error"].sel(estimator=name) for name in last["estimator"].values}
    for name, values in (rows | {"The Cramér–Rao bound": last["cramer_rao_bound"]}).items():
        yield f"| {name} | {' | '.join(f'{each:.2g}' for each in values.median('repeat').values)} |"


def save_small(figure: Figure, path: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    Image.open(picture).convert("RGB").quantize(PALETTE, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def table(errors: xr.Dataset, published: bool) -> Iterator[str]:
    """Markdown, with the paper's figure before ours in each cell. Errors are medians at the largest M."""
    yield f"| Paper / **ours** | Method | σ | Parameters | {' | '.join(SIGNALS)} |"
    yield "|---" * (4 + len(SIGNALS)) + "|"
    errors = errors.assign(signal_error=errors["signal_error"].sel(samples=SAMPLES).median("repeat"))
    for (name, method, sigma, parameters), theirs in PUBLISHED.items():
        ours = errors[name].sel(
            {"signal": SIGNALS, "method": method, "sigma": sigma, "parameters": parameters}
        )
        digits = "#.2g" if name == "signal_error" else "z.2f"
        cells = [
            ("" if paper is None or not published else f"{paper:.2f} / ") + f"**{value:{digits}}**"
            for paper, value in zip(theirs, ours.values, strict=True)
        ]
        numbers = " | ".join(cells).replace("-", "−")
        yield f"| {QUANTITIES[name]} | `{method}` | {sigma:g} | {parameters} | {numbers} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sweep", type=Path, help="the folder that the sweep wrote")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    args = parser.parse_args()
    try:
        errors = xr.open_zarr(args.sweep / "sweep.zarr").load()
        is_far, narrow = (
            "asymptotic" in errors,
            json.loads(errors.attrs["settings"])["eta"] < PAPER_ETA - 1e-9,
        )
        rows = list(far_table(errors) if is_far else table(errors, published=not narrow))
    except (FileNotFoundError, KeyError):
        parser.error(f"{args.sweep} holds no whole sweep of paper.toml, paper-narrow.toml or far.toml")
    args.out.mkdir(parents=True, exist_ok=True)
    for name, figure in far_figures(errors) if is_far else [] if narrow else figures(errors):
        save_small(figure, args.out / f"{name}.png")
    print("\n".join(rows))


if __name__ == "__main__":
    main()
