"""The classic benchmarks of multi-reference alignment: whole-sample circular shifts and known noise.

box: 21 ones in 41 points at noise 1, beside Bendory et al. (arXiv:1705.00641).
two: two standard normal vectors of 50 points in equal shares, beside Boumal et al. (arXiv:1710.02590).

python workflows/classic.py [box] [two] [--runs 20] [--pairs 12] [--likelihood-pairs 3] [--samples 1000000]
"""

import argparse
import time
import warnings
from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np
import xarray as xr

import dask_mra as mra
from dask_mra.sweeps.bound import known_alignment_error

SAMPLES = (10**4, 10**5, 10**6)
# From the results that the authors publish with their code, github.com/NicolasBoumal/MRA.
PUBLISHED = {
    "APS": (0.127, 0.0325, 0.0102),
    "optimisation on the phase manifold": (0.108, 0.0326, 0.0102),
    "EM": (0.0342, 0.0105, 0.0033),
    "shifts known": (0.0137, 0.0044, 0.0015),
}
NOISES = (1, 2.51, 3.98)
# Medians of six runs on a million rows, from github.com/NicolasBoumal/HeterogeneousMRA (XP6).
PUBLISHED_TWO = {"moments": (0.0018, 0.0104, 0.039), "EM": (0.0014, 0.0056, 0.021)}
PUBLISHED_SECONDS = (35, 332, 2678)  # of EM, on 30 workers


def errors(samples: int, seed: int) -> dict[str, float]:
    source = mra.Simulation("box", samples, noise_std=1, seed=seed, points=41, cyclic=True)
    sums = mra.accumulate(source)
    results = {method: mra.recover(sums, method, noise_std=1) for method in ("fm", "aps", "fit")}
    results["likelihood"] = mra.refine(source, results["fit"])
    found = {f"`{method}`": float(result["signal_error"]) for method, result in results.items()}
    return found | {"Bound: shifts known": known_alignment_error(source)}


def box(options: argparse.Namespace) -> None:
    found = [[errors(samples, seed) for seed in range(options.runs)] for samples in SAMPLES]
    rows = {name: [np.mean([run[name] for run in column]) for column in found] for name in found[0][0]}
    print_table(["Mean error", *(f"M = {samples:,}" for samples in SAMPLES)], rows | published(PUBLISHED))


def joint_error(result: xr.Dataset, truth: np.ndarray) -> float:
    """The relative error of all the vectors together, at the best pairing and shifts."""
    signals = result["signal"].values
    if len(signals) < len(truth):
        return np.inf
    distances = [[mra.relative_error(found, true, cyclic=True) for true in truth] for found in signals]
    squares = np.square(distances) * np.sum(truth**2, axis=1)
    least = min(np.trace(squares[list(order)]) for order in permutations(range(len(truth))))
    return float(np.sqrt(least / np.sum(truth**2)))


def two_errors(noise: float, samples: int, seed: int, refine: bool) -> tuple[float, float, float]:
    """The errors of the fit and of the likelihood, and the likelihood's seconds."""
    vectors = np.random.default_rng(seed).standard_normal((2, 50))
    source = mra.Simulation(vectors, samples, noise_std=noise, seed=seed, cyclic=True)
    fitted = mra.recover(mra.accumulate(source), noise_std=noise, shapes=2)
    if not refine:
        return joint_error(fitted, vectors), np.nan, np.nan
    start = time.perf_counter()
    refined = mra.refine(source, fitted, shapes=2)
    return joint_error(fitted, vectors), joint_error(refined, vectors), time.perf_counter() - start


def two(options: argparse.Namespace) -> None:
    """The likelihood is dear, so it runs on the first few pairs, and not at the greatest noise."""
    columns = []
    for noise in NOISES:
        refined = options.likelihood_pairs if noise < NOISES[-1] else 0
        runs = np.array([two_errors(noise, options.samples, i, i < refined) for i in range(options.pairs)])
        columns.append(
            [np.median(runs[:, 0]), *(np.median(runs[:refined, 1:], axis=0) if refined else [np.nan] * 2)]
        )
    fit, likelihood, seconds = np.transpose(columns)
    rows = {"`fit`": fit, "`likelihood`": likelihood, **published(PUBLISHED_TWO)}
    header = [f"Noise {noise}" for noise in NOISES]
    print_table(["Median error", *header], rows)
    times = {"`likelihood`, here": seconds, "Published: EM, on 30 workers": PUBLISHED_SECONDS}
    print_table(["Seconds", *header], times, ",.0f")


def published(rows: Mapping[str, Sequence[float]]) -> dict[str, Sequence[float]]:
    return {f"Published: {name}": row for name, row in rows.items()}


def print_table(header: Sequence[str], rows: Mapping[str, Sequence[float]], form: str = ".4f") -> None:
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for name, values in rows.items():
        print(f"| {name} |", " | ".join("not run" if np.isnan(v) else f"{v:{form}}" for v in values), "|")
    print(flush=True)


def main() -> None:
    tables = {"box": box, "two": two}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", help="box, two, or by default both")
    parser.add_argument("--runs", type=int, default=20, help="of the box")
    parser.add_argument("--pairs", type=int, default=12, help="of random vectors, for the fit")
    parser.add_argument("--likelihood-pairs", type=int, default=3, help="how many of them are refined")
    parser.add_argument("--samples", type=int, default=10**6, help="rows of the two vectors")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(tables):
        parser.error(f"there is no table {unknown.pop()}; choose from box and two")
    warnings.simplefilter("ignore", mra.ResultWarning)
    for name in options.tables or tables:
        tables[name](options)


if __name__ == "__main__":
    main()
