"""Seeded results of every kind and method, held to the stored ones. `make pins` renews those.

A change that is meant to move a result renews them in the same commit, and says why.
"""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import dask_mra as mra

pytestmark = pytest.mark.filterwarnings("ignore::dask_mra.ResultWarning")

PINS = Path(__file__).parents[1] / "fixtures" / "pins"
PINNED = ("signal", "signal_std", "eta", "noise_std", "height_spread", "proportion", "rate")
GRID = {"points": 128, "spacing": 1 / 8, "eta": 0.2}
# Of a variable's norm. The sums are in single precision, whose last bits depend on the processor.
DIRECT, ITERATED = 1e-4, 2e-3


@cache
def sums(signal="chirp", samples=2**13, **settings):
    return mra.total(mra.accumulate(mra.Simulation(signal, samples, **GRID | settings)))


@cache
def cyclic():
    return mra.Simulation(np.random.default_rng(0).standard_normal(15), 2**11, noise_std=0.5, cyclic=True)


@cache
def images(rotations=False, samples=2**11, noise_std=0.1):
    return mra.SimulatedImages("ridge", samples, points=20, noise_std=noise_std, eta=0.1, rotations=rotations)


@cache
def recording():
    return mra.SimulatedRecording(length=2**14, pulse_length=4, spacing=1 / 8, noise_std=0.1)


def dirty(count):
    """Varying heights, empty rows, coloured noise and hum."""
    rng, clean = np.random.default_rng(0), mra.Simulation("twin", count, sigma=0, **GRID).rows()
    heights = rng.normal(1, 0.2, (count, 1)) * (rng.random((count, 1)) < 0.8)
    hum = 0.1 * np.sin(1.7 * np.arange(128) + rng.uniform(0, 2 * np.pi, (count, 1)))
    noise = lfilter([0.15], [1, -0.5], rng.standard_normal(clean.shape))
    return mra.Observations(heights * clean + hum + noise, spacing=1 / 8)


def long_rows():
    rows = mra.Simulation("twin", 2**9, sigma=0.3, points=1024, spacing=1 / 8, eta=0.1).rows()
    return mra.Observations(rows, spacing=1 / 8, pulse_length=5)


def with_table(source, tabulate, names, method="likelihood"):
    result = mra.recover(source, method)
    table = tabulate(source, result)[names].compute()
    return result.assign({f"table_{name}": ("line", table[name].values) for name in names})


def composed():
    spectra = mra.paper.centre(sums())
    return mra.paper.invert(mra.paper.unbias(mra.paper.smooth(spectra), 0.2)).to_dataset()


CASES = {
    "aps": (DIRECT, lambda: mra.recover(sums(), "aps")),
    "fm-given": (DIRECT, lambda: mra.recover(sums(), "fm", eta=0.2, sigma=0.5)),
    "aps-no-unbias": (DIRECT, lambda: mra.recover(sums(), "aps-no-unbias")),
    "stages": (DIRECT, composed),
    "cyclic-aps": (DIRECT, lambda: mra.recover(cyclic(), "aps")),
    "images-aps": (DIRECT, lambda: mra.recover(images(), "aps")),
    "images-fm-given": (DIRECT, lambda: mra.recover(images(), "fm", eta=0.1)),
    "fit": (ITERATED, lambda: mra.recover(sums(), "fit")),
    "fit-learned-law": (ITERATED, lambda: mra.recover(sums("twin", law="lognormal"), "fit", law="learn")),
    "fit-mixture": (ITERATED, lambda: mra.recover(sums(("twin", "f1"), sigma=0.2, eta=0.1), "fit", shapes=2)),
    "fit-dirty": (ITERATED, lambda: mra.recover(dirty(2**13), "fit")),
    "fit-long-rows": (ITERATED, lambda: mra.recover(long_rows(), "fit")),
    "cyclic-fit": (ITERATED, lambda: mra.recover(cyclic(), "fit")),
    "images-fit": (ITERATED, lambda: mra.recover(images(), "fit")),
    "trace-fit": (ITERATED, lambda: mra.recover(recording(), "fit")),
    "likelihood": (
        ITERATED,
        lambda: with_table(mra.Simulation("chirp", 256, **GRID), mra.align, ["x_shift", "scale", "height"]),
    ),
    "auto-dirty": (ITERATED, lambda: mra.recover(dirty(512))),
    "cyclic-likelihood": (ITERATED, lambda: mra.recover(cyclic(), "likelihood")),
    "images-likelihood": (
        ITERATED,
        lambda: with_table(images(False, 96, 0.2), mra.align, ["scale", "height"]),
    ),
    "turned-likelihood": (ITERATED, lambda: mra.recover(images(True, 96, 0.2))),
    "trace-likelihood": (ITERATED, lambda: with_table(recording(), mra.detect, ["time", "height"], "auto")),
}


@pytest.mark.parametrize("name", CASES)
def test_the_result_is_the_pinned_one(name):
    tolerance, make = CASES[name]
    result = make()
    found = {key: result[key].values for key in result.data_vars if key in PINNED or key.startswith("table_")}
    if os.environ.get("RENEW_PINS"):
        np.savez_compressed(PINS / name, codes=result.attrs.get("warning_codes", ""), **found)
    with np.load(PINS / f"{name}.npz") as pins:
        assert result.attrs.get("warning_codes", "") == pins["codes"]
        assert {*found, "codes"} == set(pins)
        for key, values in found.items():
            assert np.array_equal(np.isnan(values), np.isnan(pins[key])), key
            apart, size = (np.linalg.norm(np.nan_to_num(each)) for each in (values - pins[key], pins[key]))
            assert apart <= tolerance * size, f"{key} has moved by {apart / size:.2g}"
