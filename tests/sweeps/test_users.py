"""Sweeps of a user's own estimators, sources and options."""

import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from types import SimpleNamespace

import dask.config
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.sweeps import watching
from dask_mra.sweeps.attempts import Attempts

pytestmark = [
    pytest.mark.usefixtures("no_figures"),
    pytest.mark.filterwarnings("ignore::dask_mra.ResultWarning"),
]
BUMP = np.exp(-((np.arange(16) - 8.0) ** 2) / 4)
FILE = """
import os, signal
import numpy as np
import dask_mra as mra
from {helper} import GAIN

def mine(sums, *, width):
    with open({log!r}, "a") as log:
        log.write(".")
    if os.path.getsize({log!r}) == int(os.environ.get("LAST_CALL", 0)):
        os.kill(os.getpid(), signal.SIGKILL)
    return GAIN.value * mra.paper.invert(mra.paper.smooth(mra.paper.centre(sums), width), "fm")
"""


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A TOML file that names an estimator in a file beside it, which imports another and logs its calls."""
    helper = f"helper_{tmp_path.name}"
    (tmp_path / f"{helper}.py").write_text("class GAIN:\n    value = 1\n")
    (tmp_path / "own.py").write_text(FILE.format(helper=helper, log=str(tmp_path / "calls")))
    (tmp_path / "sweep.toml").write_text(
        'signals = ["twin"]\nsigma = [0.2]\nsamples = [100, 300]\nmethods = ["own.py:mine"]\n'
        "points = 32\nspacing = 0.5\n[options]\nwidth = [0.1, 0.2, 0.4]\n"
    )
    return tmp_path / "sweep.toml", lambda: (tmp_path / "calls").stat().st_size, helper


def scaled(samples, seed, *, height, sigma=0.1):
    def draw(rng, count):
        return height * BUMP + sigma * rng.standard_normal((count, 16))

    return mra.Generated(draw, samples, truth=height * BUMP, seed=seed)


def average(rows, *, gain=1):
    return gain * rows.mean("observation")


AVERAGE = mra.Estimator(average, reads="source")
OWN = {"sources": [scaled], "samples": [100, 400], "methods": [AVERAGE], "options": {"height": [1, 4]}}


def test_a_killed_sweep_resumes_to_the_same_numbers(files, tmp_path, monkeypatch):
    config, calls, _ = files
    code = "import sys, dask, dask_mra as mra; dask.config.set(num_workers=1); mra.sweep(*sys.argv[1:])"
    with monkeypatch.context() as patch:
        patch.setenv("LAST_CALL", "3")
        killed = subprocess.run([sys.executable, "-c", code, config, tmp_path / "killed"])
    assert (killed.returncode, calls()) == (-signal.SIGKILL, 3)
    resumed = mra.sweep(config, tmp_path / "killed")
    assert calls() == 3 + 4 and resumed["signal_error"].notnull().all()
    whole = mra.sweep(config, tmp_path / "whole")
    xr.testing.assert_identical(resumed.drop_vars("seconds"), whole.drop_vars("seconds"))


@pytest.mark.slow
def test_an_edit_reaches_workers_that_cannot_import_it(files, tmp_path, client):
    config, calls, helper = files
    first = mra.sweep(config, tmp_path / "out", client=client)
    xr.testing.assert_identical(mra.sweep(config, tmp_path / "out", client=client), first)
    assert calls() == 6
    sys.modules[helper].GAIN.value = 2
    second = mra.sweep(config, tmp_path / "out", client=client)
    np.testing.assert_allclose(second["recovered_signal"], 2 * first["recovered_signal"])
    assert calls() == 12 and (second["seconds"] > 0).all()


def test_options_are_dimensions_and_reach_only_those_who_name_them(tmp_path, client):
    options = {"height": [1, 4], "gain": [1, 0.5]}
    config = OWN | {"methods": [AVERAGE, "fm-no-unbias"], "options": options}
    errors = mra.sweep(config, tmp_path, client=client)
    assert errors["signal_error"].dims == (
        "signal",
        "height",
        "gain",
        "parameters",
        "method",
        "samples",
        "repeat",
    )
    assert errors["true_signal"].dims == ("signal", "height", "x")
    assert len(list(tmp_path.glob("cache/scores/*/*/*fm-no-unbias.json"))) == 4
    assert len(pd.read_csv(tmp_path / "sweep.csv")) == 16
    mine = errors.sel(signal="scaled", estimator="average", samples=400).squeeze()
    alone = mra.relative_error(scaled(400, 0, height=4).rows().mean(axis=0), 4 * BUMP)
    assert mine["signal_error"].sel(height=4).values == pytest.approx([alone, 0.5], rel=0.01)
    assert mine["eta"].isnull().all()


def test_a_source_may_take_sigma_and_the_oracle_then_tells_it(tmp_path):
    def told(sums, *, sigma):
        return BUMP * (sigma or 1)

    config = OWN | {"methods": [told], "options": {"height": [1]}, "sigma": [0.25, 0.5], "samples": [100]}
    errors = mra.sweep(config | {"parameters": ["oracle", "learned"]}, tmp_path)
    np.testing.assert_allclose(errors["signal_error"].squeeze(), [[0.75, 0], [0.5, 0]], atol=1e-9)


def test_an_estimator_that_fails_costs_only_its_cell(tmp_path):
    def shaky(sums, *, height):
        if sums["observations"] == 100:
            return BUMP[1:] if height == 1 else sys.exit("gave up")
        return BUMP if height == 1 else 1 / 0

    with pytest.warns(mra.ResultWarning, match="3 of 8 recoveries failed"):
        errors = mra.sweep(OWN | {"methods": [shaky, AVERAGE]}, tmp_path)
    reasons = [text.partition(";")[0] for text in errors["failure"].sel(estimator="shaky").values.ravel()]
    assert reasons == [
        "shaky returned a signal of shape (15,)",
        "",
        "SystemExit: gave up",
        "ZeroDivisionError: division by zero",
    ]
    last = errors["failure"].sel(estimator="shaky").values.ravel()[-1]
    assert last.endswith(f"; in test_users.py, line {shaky.__code__.co_firstlineno + 3}")


def test_on_workers_a_failure_names_its_file_and_a_death_its_estimator(tmp_path, client):
    def fatal(sums):
        os._exit(3)

    def faulty(sums, divisor):
        return 1 / divisor

    methods = [fatal, partial(faulty, divisor=0), AVERAGE]
    config = OWN | {"methods": methods, "samples": [100], "options": {"height": [1]}}
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1ms"}):  # as if they restarted slowly
        errors = mra.sweep(config, tmp_path, client=client).squeeze()
    client.wait_for_workers(2, timeout=60)
    died, raised, _ = pd.read_csv(tmp_path / "sweep.csv")["failure"]
    assert died.startswith("fatal ended its worker")
    assert raised.endswith(f"; in test_users.py, line {faulty.__code__.co_firstlineno + 1}")
    assert errors["signal_error"].notnull().values.tolist() == [False, False, True]


def test_a_recovery_that_was_there_at_a_death_runs_again_alone(tmp_path):
    attempts, seen = Attempts(str(tmp_path)), {}

    def recover(name, deaths):
        with attempts.making(SimpleNamespace(recipe=SimpleNamespace(name="r"), key=name, label=name), deaths):
            time.sleep(0.05)
            seen[name] = attempts.under_way()

    threads = [threading.Thread(target=recover, args=(name, name == "b")) for name in "abc"]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert seen["b"] == ["b"] and "b" not in seen["a"] + seen["c"]


def test_an_estimator_that_hangs_is_named(tmp_path, monkeypatch):
    said, named = [], threading.Event()
    monkeypatch.setattr(watching, "LOOK_EVERY", 0.01)
    monkeypatch.setattr(watching, "say", lambda line: (said.append(line), named.set()))

    def stuck(sums):
        return BUMP * named.wait(30)

    mra.sweep(
        OWN | {"methods": [stuck], "samples": [100], "options": {"height": [1]}}, tmp_path, progress=True
    )
    assert "s: stuck (signal scaled, height 1, parameters learned, samples 100" in said[0]


def test_recoveries_without_a_signal_stay_out_of_the_slope(tmp_path):
    def late(sums):
        count = int(sums["observations"])
        return BUMP * (1 + 1 / count) * (count > 100)

    config = OWN | {"methods": [late], "samples": [50, 100, 200, 400], "options": {"height": [1]}}
    errors = mra.sweep(config, tmp_path).squeeze()
    assert errors["no_signal"].values.tolist() == [True, True, False, False]
    assert errors["signal_error_slope"] == pytest.approx(-1)


def test_a_recording_is_swept_by_its_length(tmp_path):
    def recording(samples, seed):
        return mra.SimulatedRecording(length=samples, seed=seed, spacing=0.25, noise_std=0.1)

    errors = mra.sweep(
        {"sources": [recording], "samples": [2**14], "methods": ["fit", AVERAGE]}, tmp_path
    ).squeeze()
    alone, fit = mra.recover(recording(2**14, 0), "fit"), errors.sel(estimator="fit")
    assert fit["signal_error"] == pytest.approx(alone["signal_error"].item(), rel=1e-3)
    assert mra.relative_error(fit["recovered_signal"], fit["true_signal"]) == pytest.approx(
        fit["signal_error"].item(), rel=0.05
    )
    assert "needs rows" in errors["failure"].sel(estimator="average").item()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"options": {"height": [1], "bend": [1]}}, "no method or source takes the option bend"),
        ({"options": {"height": [1], "drop": [1]}}, "an argument of xarray's sel"),
        ({"options": {"height": [1], "eta": [1]}}, "a name of the sweep's own"),
        ({"options": {"height": 1}}, "the option height is 1; give a list"),
        ({"options": {"height": [1, "tall"]}}, "give a list of numbers"),
        ({"options": {}}, "scaled needs a value for height"),
        ({"methods": [lambda sums: 0, lambda sums: 1]}, "twice"),
        ({"signals": ["f1"]}, "only one of them"),
        ({"eta": 0.1}, "no source takes the key eta"),
        ({"parameters": ["oracle"]}, "the oracle knows nothing of scaled"),
        ({"bound": True}, "the bound needs a Simulation"),
        ({"sources": [scaled(10, 0, height=1)]}, "give a list of functions"),
        ({"sources": [lambda samples, seed, height: BUMP]}, "return a source"),
        ({"options": {"height": [0]}}, "has no truth"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused_at_once(tmp_path, change, words):
    with pytest.raises(mra.InputError, match=words):
        mra.sweep(OWN | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()
