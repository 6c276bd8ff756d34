"""The classic benchmark of multi-reference alignment, beside that of Bendory et al. (arXiv:1705.00641).

A box of 21 ones in 41 points, whole-sample circular shifts, and noise of a known standard deviation 1.

python workflows/classic.py [--runs 20]
"""

import argparse
import warnings

import numpy as np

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


def errors(samples: int, seed: int) -> dict[str, float]:
    source = mra.Simulation("box", samples, noise_std=1, seed=seed, points=41, cyclic=True)
    sums = mra.accumulate(source)
    results = {method: mra.recover(sums, method, noise_std=1) for method in ("fm", "aps", "fit")}
    results["likelihood"] = mra.refine(source, results["fit"])
    found = {f"`{method}`": float(result["signal_error"]) for method, result in results.items()}
    return found | {"Bound: shifts known": known_alignment_error(source)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=20)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore", mra.ResultWarning)
    found = [[errors(samples, seed) for seed in range(runs)] for samples in SAMPLES]
    rows = {name: [np.mean([run[name] for run in column]) for column in found] for name in found[0][0]}
    print("| Mean error | " + " | ".join(f"M = {samples:,}" for samples in SAMPLES) + " |\n|---|---|---|---|")
    for name, values in (rows | {f"Published: {name}": row for name, row in PUBLISHED.items()}).items():
        print(f"| {name} | " + " | ".join(f"{value:.4f}" for value in values) + " |")


if __name__ == "__main__":
    main()
