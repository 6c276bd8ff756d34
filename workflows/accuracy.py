"""Print the tables of docs/accuracy.md. Everything is learned, with the default settings.

python workflows/accuracy.py [methods] [conditions] [spreads]
"""

import itertools
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor

import dask
import numpy as np
from scipy import stats
from scipy.signal import lfilter

import dask_mra as mra
from dask_mra.sweeps.bound import known_alignment_error

SIGNALS = ("f1", "f2", "f3", "f4", "chirp", "twin")
SPREADS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.288)


def method_errors(signal: str, sigma: float, seed: int) -> list[float]:
    source = mra.Simulation(signal, 2**13, sigma=sigma, seed=seed)
    fitted = mra.recover(mra.accumulate(source))
    results = fitted, mra.refine(source, fitted)
    return [*(float(result["signal_error"]) for result in results), known_alignment_error(source)]


def spread_errors(signal: str, eta: float, sigma: float, seed: int) -> list[float]:
    sums = mra.total(mra.accumulate(mra.Simulation(signal, 2**16, sigma=sigma, eta=eta, seed=seed)))
    return [float(mra.recover(sums, method)["signal_error"]) for method in ("fit", "aps")]


def two_humps() -> object:
    edges = np.linspace(0.5, 1.5, 201)
    centres = (edges[1:] + edges[:-1]) / 2
    return stats.rv_histogram((sum(stats.norm.pdf(centres, at, 0.07) for at in (0.78, 1.22)), edges))()


SIMULATED: dict[str, Callable[[], dict]] = {
    "Triangular law, η = 0.25, M = 2^18": lambda: {"samples": 2**18, "law": "triangular", "eta": 0.25},
    "Lognormal law, η = 0.25, M = 2^18": lambda: {"samples": 2**18, "law": "lognormal", "eta": 0.25},
    "Two-humped law, η = 0.23, M = 2^18": lambda: {"samples": 2**18, "law": two_humps()},
    "σ = 4, M = 2^20": lambda: {"samples": 2**20, "sigma": 4},
    "No noise": lambda: {"samples": 2**16, "sigma": 0},
    "No dilation": lambda: {"samples": 2**16, "eta": 0},
}
COUNTS, BASELINES = "int16 counts, offset by 1,000 pulse heights", "A random baseline per row"
HEIGHTS, COLOURED = "Heights varying by 30 %", "AR(1) noise of coefficient 0.5, with 1,024 records"


def condition_errors(condition: str, signal: str, seed: int) -> list[float]:
    """The errors of the signal and of η."""
    if condition in SIMULATED:
        source = mra.Simulation(signal, seed=seed, **SIMULATED[condition]())
        result = mra.recover(mra.accumulate(source))
    else:
        source = mra.Simulation(signal, 2**16, sigma=0, seed=seed)
        rows, gain, records = through_instrument(condition, source, np.random.default_rng(seed))
        result = mra.recover(mra.accumulate(mra.Observations(rows)), noise=records)
        result["signal"] /= gain
    return [mra.relative_error(result["signal"], source.truth), abs(float(result["eta"]) - source.eta)]


def through_instrument(condition: str, source: mra.Simulation, rng: np.random.Generator) -> tuple:
    """Rows with σ = 0.5, their gain, and noise-only records where those are needed."""
    clean, noise = source.rows(), rng.normal(0, 0.5 / source.grid.noise_gain, (source.samples + 1024, 560))
    if condition == COLOURED:
        noise = lfilter([0.75**0.5], [1, -0.5], noise)
    records, noise = np.split(noise[:, -512:], [1024])
    if condition == COUNTS:
        gain = 30 / np.abs(source.truth).max()
        return np.rint(gain * (clean + noise) + 30_000).astype(np.int16), gain, None
    heights = rng.normal(1, 0.3 * (condition == HEIGHTS), (source.samples, 1))
    baselines = rng.normal(0, 3 * (condition == BASELINES), (source.samples, 1))
    return heights * clean + baselines + noise, 1.0, records if condition == COLOURED else None


def prepare_process() -> None:
    warnings.simplefilter("ignore", mra.ResultWarning)
    dask.config.set(num_workers=1)


def by_seed(function: Callable[..., list[float]], cases: Sequence[tuple], seeds: int) -> np.ndarray:
    """[case, seed, figure]."""
    arguments = zip(*((*case, seed) for case in cases for seed in range(seeds)), strict=True)
    with ProcessPoolExecutor(initializer=prepare_process) as pool:
        return np.reshape(list(pool.map(function, *arguments)), (len(cases), seeds, -1))


def medians(function: Callable[..., list[float]], cases: Sequence[tuple], seeds: int) -> np.ndarray:
    return np.median(by_seed(function, cases, seeds), axis=1)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(cell if isinstance(cell, str) else f"{cell:.2g}" for cell in row), "|")
    print(flush=True)


def methods() -> None:
    cases = [(signal, 1) for signal in SIGNALS]
    found = medians(method_errors, cases, seeds=5)
    rows = [(signal, *errors) for signal, errors in zip(SIGNALS, found, strict=True)]
    mean = ("Geometric mean", *stats.gmean(found))
    print_table(["Signal", "`fit`", "`likelihood`", "Bound"], [*rows, mean])


def conditions() -> None:
    names = [*SIMULATED, COUNTS, BASELINES, HEIGHTS, COLOURED]
    found = medians(condition_errors, [(name, "twin") for name in names], seeds=3)
    rows = [(name, *errors) for name, errors in zip(names, found, strict=True)]
    print_table(["Condition", "Error", "Error of η"], rows)


def spreads() -> None:
    """Fails if `fit` is worse than `aps` on any one set of sums."""
    cases = list(itertools.product(SIGNALS[:4], SPREADS, (0.5, 1)))
    fit, aps = np.moveaxis(by_seed(spread_errors, cases, seeds=3).reshape(4, len(SPREADS), -1, 2), -1, 0)
    cells = [
        [f"{a.max():.2g}; {b.min():.2g}" for a, b in zip(*pair, strict=True)]
        for pair in zip(fit, aps, strict=True)
    ]
    print_table(
        ["Signal", *(f"η = {eta}" for eta in SPREADS)],
        [[s, *row] for s, row in zip(SIGNALS, cells, strict=False)],
    )
    print(f"At its worst, fit has {np.max(fit / aps):.2f} of the error of aps on the same sums.")
    if np.any(fit > aps):
        sys.exit(1)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (methods, conditions, spreads)}
    if not set(sys.argv[1:]) <= set(tables):
        sys.exit(__doc__)
    for name in sys.argv[1:] or tables:
        tables[name]()
