"""How often `shapes=K` finds every shape of a random mixture of two or three smooth pulses.

Each has 2^14 rows of 256 points, pulses of unit energy, η = 0.2 and noise of 0.6 per point.

python workflows/random_mixtures.py [--cases 30] [--first 0]
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np

import dask_mra as mra

POINTS, SPACING, TOLERANCE = 256, 1 / 16, 0.06


def random_pulse(rng: np.random.Generator) -> Callable[[np.ndarray], np.ndarray]:
    """A sum of one to four Gabor atoms."""
    count = rng.integers(1, 5)
    heights, centres = rng.uniform(0.3, 1, count), rng.uniform(-0.8, 0.8, count)
    widths = rng.uniform(0.15, 0.5, count)
    omegas = rng.uniform(0, 10, count)
    phases = rng.uniform(0, 7, count)

    def atoms(x: np.ndarray) -> np.ndarray:
        u = x[:, None] - centres
        return (np.exp(-0.5 * (u / widths) ** 2) * np.cos(omegas * u + phases)) @ heights

    norm = np.sqrt(np.sum(atoms(np.arange(-8, 8, SPACING)) ** 2) * SPACING)
    return lambda x: atoms(x) / norm


def case(seed: int) -> tuple[bool, bool]:
    """Whether every shape is within the tolerance, and whether there is a warning."""
    rng, shapes = np.random.default_rng(seed), 2 + seed % 2
    pulses, shares = [random_pulse(rng) for _ in range(shapes)], rng.uniform(1, 3, shapes)
    settings = {"noise_std": 0.6, "eta": 0.2, "points": POINTS, "spacing": SPACING, "seed": seed}
    source = mra.Simulation(pulses, 2**14, proportions=shares.tolist(), **settings)
    result = mra.recover(mra.Observations(source.rows(), spacing=SPACING), shapes=shapes)
    errors = [min(mra.relative_error(found, truth) for found in result["signal"]) for truth in source.truth]
    print(seed, " ".join(f"{error:.3f}" for error in errors), result.attrs["warnings"], flush=True)
    return max(errors) <= TOLERANCE, bool(result.attrs["warnings"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", type=int, default=30)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    args = parser.parse_args()
    warnings.simplefilter("ignore", mra.ResultWarning)
    right, warned = np.array([case(seed) for seed in range(args.first, args.first + args.cases)]).T
    print(f"Every shape within {TOLERANCE}: {right.sum()} of {len(right)}")
    print(f"Wrong without a warning: {np.sum(~right & ~warned)}")


if __name__ == "__main__":
    main()
