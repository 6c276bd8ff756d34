import shutil
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dask_mra as mra
from dask_mra.datasets.attributes import FORMAT_VERSION
from dask_mra.recovery.kind import Kind
from dask_mra.recovery.methods import Method
from dask_mra.rows.kind import RowKind
from dask_mra.store.ledger import LEDGER
from dask_mra.sweeps import outputs, streams
from dask_mra.sweeps.bound import known_alignment_error

DIMS = ("signal", "sigma", "parameters", "method", "samples", "repeat")
FIGURES = {"signal_error.png", "bispectrum_error.png", "eta_error.png", "recovered_signal.png"}
pytestmark = pytest.mark.filterwarnings("ignore::dask_mra.ResultWarning")


@pytest.fixture(scope="module")
def finished(tiny, tmp_path_factory):
    config = tiny | {"methods": ["fit", "aps", "fm-no-unbias"], "parameters": ["oracle", "learned"]}
    config, out = config | {"repeats": 2, "seed": 3}, tmp_path_factory.mktemp("sweep")
    return config, out, mra.sweep(config, out)


@pytest.fixture
def work(monkeypatch, no_figures):
    """Counts the observations summed and the recoveries made, and is emptied by calling it."""
    log, add_span, solve = [], streams.Stream.add_span, Method.solve

    def counted_sums(self, start, since, stop, statistics):
        log.append(Counter(observations=stop - since))
        return add_span(self, start, since, stop, statistics)

    def counted_result(self, problem):
        log.append(Counter([self.name]))
        return solve(self, problem)

    def take():
        done = dict(sum(log, Counter()))
        log.clear()
        return done

    monkeypatch.setattr(streams.Stream, "add_span", counted_sums)
    monkeypatch.setattr(Method, "solve", counted_result)
    return take


def simulation(samples, seed):
    return mra.Simulation("twin", samples, sigma=0.2, eta=0.2, seed=seed, points=64, spacing=0.25)


@pytest.mark.parametrize("method", ["fit", "aps"])
@pytest.mark.parametrize(("parameters", "samples"), [("oracle", 100), ("learned", 1024)])
def test_the_first_repeat_is_the_simulation_with_that_seed(finished, method, parameters, samples):
    told = {"eta": 0.2, "sigma": 0.2, "law": "uniform"} if parameters == "oracle" else {}
    alone = mra.recover(mra.accumulate(simulation(samples, seed=3)), method, **told)
    cell = finished[2].sel({"method": method, "parameters": parameters, "samples": samples, "repeat": 0})
    for name in ("signal_error", "bispectrum_error", "eta"):
        assert cell[name].item() == pytest.approx(alone[name].item(), rel=1e-4)
    assert cell["eta_error"].item() == abs(cell["eta"].item() - 0.2)
    np.testing.assert_allclose(cell["recovered_signal"].squeeze(), alone["signal"], atol=1e-4)


def test_a_later_repeat_has_noise_of_its_own_and_names_its_seed(finished):
    curve = finished[2].sel({"method": "aps", "parameters": "learned", "samples": 1024}).squeeze()
    first, second = (simulation(1024, seed) for seed in curve["seed"].values.tolist())
    assert abs(np.corrcoef(first.rows()[:, :8].ravel(), second.rows()[:, :8].ravel())[0, 1]) < 0.05
    alone = mra.recover(mra.accumulate(second), "aps")
    assert curve["signal_error"][1].item() == pytest.approx(alone["signal_error"].item(), rel=1e-4)


def test_the_store_opens_plainly_and_holds_what_was_returned(finished):
    _, out, errors = finished
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        stored = xr.open_zarr(out / "sweep.zarr").load()
    assert all(errors[name].dims == DIMS for name in ("signal_error", "bispectrum_error", "eta_error"))
    assert all(values.attrs["long_name"] for values in stored.variables.values())
    assert stored.attrs["format_version"] == FORMAT_VERSION
    for name, values in errors.variables.items():
        np.testing.assert_equal(stored[name].values.tolist(), values.values.tolist())


def test_a_method_is_selected_by_a_plain_keyword_also_from_the_store(finished):
    _, out, errors = finished
    for each in (errors, xr.open_zarr(out / "sweep.zarr")):
        xr.testing.assert_identical(each.sel(estimator="aps"), each.isel(method=1))
        assert each["signal_error"].sel(estimator=["fit", "aps"]).sizes["method"] == 2


def test_a_store_without_that_keyword_gains_it_and_nothing_is_computed(tiny, tmp_path, work):
    mra.save(mra.sweep(tiny, tmp_path).drop_vars("estimator"), tmp_path / "sweep.zarr")
    (tmp_path / LEDGER).unlink()  # the releases that wrote such stores kept none
    work()
    mra.sweep(tiny, tmp_path)
    assert "estimator" in xr.open_zarr(tmp_path / "sweep.zarr").coords and work() == {}


def test_a_signals_name_is_no_formula_in_the_tables(tiny, tmp_path, no_figures):
    def bump(x):
        return np.exp(-(x**2))

    bump.__name__ = "=bump"
    mra.sweep(tiny | {"signals": [bump], "samples": [100]}, tmp_path)
    assert [pd.read_csv(tmp_path / name)["signal"].item() for name in ("sweep.csv", "slopes.csv")] == [
        "'=bump"
    ] * 2


def test_the_tables_are_tidy_and_the_figures_drawn(finished):
    _, out, errors = finished
    table = pd.read_csv(out / "sweep.csv", index_col=list(DIMS))
    np.testing.assert_allclose(table["signal_error"], errors["signal_error"].values.ravel())
    curves = np.log(
        table["signal_error"].sort_index().loc["twin", 0.2, "oracle", "fit"].unstack("repeat").values
    )
    slopes = pd.read_csv(out / "slopes.csv", index_col=list(DIMS[:4]))["signal_error_slope"]
    assert slopes["twin", 0.2, "oracle", "fit"] == pytest.approx(
        np.mean(curves[1] - curves[0]) / np.log(10.24)
    )
    assert {path.name for path in out.glob("*.png")} == FIGURES
    assert all((out / name).with_suffix(".pdf").read_bytes().startswith(b"%PDF") for name in FIGURES)


def test_a_baseline_has_no_eta_error(finished):
    missing = finished[2]["eta_error"].isnull()
    assert (missing == (missing["method"] == "fm-no-unbias")).all()


def test_rerunning_a_finished_sweep_writes_nothing(finished, snapshot, capsys):
    config, out, errors = finished
    before = snapshot(out)
    xr.testing.assert_identical(mra.sweep(config, out, progress=True), errors)
    assert snapshot(out) == before
    assert "Nothing to compute" in capsys.readouterr().err


def test_a_curve_costs_its_largest_m(tiny, tmp_path, work):
    mra.sweep(tiny | {"samples": [70, 77, 90, 700, 701, 1000], "methods": ["aps", "fm"]}, tmp_path)
    assert work() == {"observations": 1000, "aps": 6, "fm": 6}


def test_a_rerun_computes_only_what_is_new(tiny, tmp_path, work):
    config = tiny | {"samples": [100, 1000]}
    mra.sweep(config, tmp_path)
    work()
    for change, expected in [
        ({}, {}),
        ({"methods": ["fm", "aps"]}, {"fm": 2}),
        ({"parameters": ["oracle"]}, {"aps": 2}),
        ({"samples": [100, 512]}, {"aps": 1}),
        ({"samples": [520]}, {"observations": 8, "aps": 1}),
        ({"samples": [1000, 1500]}, {"observations": 500, "aps": 1}),
        ({"repeats": 2}, {"observations": 1000, "aps": 2}),
    ]:
        errors = mra.sweep(config | change, tmp_path)
        assert work() == expected
        assert errors["signal_error"].notnull().all()
        assert len(pd.read_csv(tmp_path / "sweep.csv")) == errors["signal_error"].size


def test_an_interrupted_sweep_carries_on(tiny, tmp_path, work, monkeypatch):
    config, keep = tiny | {"samples": [1024], "methods": ["aps", "fm"]}, streams.Stream.keep

    def stop_at_fm(self, key, score):
        if "fm" in key:
            raise KeyboardInterrupt
        keep(self, key, score)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(streams.Stream, "keep", stop_at_fm)
        mra.sweep(config, tmp_path)
    work()
    assert mra.sweep(config, tmp_path)["signal_error"].notnull().all()
    assert work() == {"fm": 1}


@pytest.mark.parametrize(
    "damage", [lambda old: b"", lambda old: old[:-9], lambda old: old[:900] + old[901:] + b"x"]
)
def test_damaged_files_are_made_again(tiny, tmp_path, work, damage):
    errors = mra.sweep(tiny, tmp_path)
    work()
    (sums,), (score,) = tmp_path.rglob("32-64.npz"), tmp_path.rglob("100-learned-aps.json")
    for path in (sums, score):
        path.write_bytes(damage(path.read_bytes()))
    xr.testing.assert_identical(mra.sweep(tiny, tmp_path).drop_vars("seconds"), errors.drop_vars("seconds"))
    assert work() == {"observations": 32, "aps": 1}


def test_the_sums_may_be_deleted_once_they_are_scored(tiny, tmp_path, work):
    errors = mra.sweep(tiny, tmp_path)
    work()
    shutil.rmtree(tmp_path / "cache" / "sums")
    xr.testing.assert_identical(mra.sweep(tiny, tmp_path), errors)
    assert work() == {}


def test_a_failure_is_recorded_and_tried_again(tiny, tmp_path, work, monkeypatch):
    config, solve = tiny | {"methods": ["fm", "aps"]}, Method.solve

    def singular(self, problem):
        if self.name == "fm" and problem.totals["observations"] == 100:
            raise np.linalg.LinAlgError("singular\nmatrix")
        return solve(self, problem)

    with monkeypatch.context() as patch, pytest.warns(mra.ResultWarning, match="1 of 4 recoveries failed"):
        patch.setattr(Method, "solve", singular)
        errors = mra.sweep(config, tmp_path).squeeze()
    assert errors["failure"].values.tolist() == [["LinAlgError: singular matrix", ""], ["", ""]]
    assert errors["signal_error"].isnull().values.tolist() == [[True, False], [False, False]]
    work()
    assert mra.sweep(config, tmp_path)["signal_error"].notnull().all()
    assert work() == {"fm": 1}


def test_a_law_that_one_method_refuses_fails_only_there(tiny, tmp_path, no_figures):
    config = tiny | {"samples": [100], "law": "triangular", "parameters": ["oracle", "learned"]}
    oracle, learned = mra.sweep(config, tmp_path)["failure"].values.ravel()
    assert oracle.startswith("the method aps handles only the uniform law")
    assert learned == ""


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"seed": 4}, "seed 3, not 4"),
        ({"eta": 0.1}, "eta 0.2, not 0.1"),
        ({"points": 128}, "points 64, not 128"),
    ],
)
def test_another_sweep_is_refused_the_folder(finished, snapshot, change, words):
    config, out, _ = finished
    before = snapshot(out)
    with pytest.raises(mra.InputError, match=f"holds a sweep with {words}; choose another folder"):
        mra.sweep(config | change, out)
    assert snapshot(out) == before


@pytest.mark.parametrize("name", ["sweep.csv", "sweep.json", "sums.zarr"])
def test_files_of_others_are_not_overwritten(tiny, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(mra.InputError, match="choose another folder"):
        mra.sweep(tiny, tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


@pytest.mark.parametrize("name", ["sweep.csv", "slopes.csv", "sweep.zarr/notes.txt"])
def test_an_edited_output_stops_only_a_sweep_that_would_replace_it(finished, tmp_path, snapshot, name):
    config, out = finished[0], shutil.copytree(finished[1], tmp_path / "out")
    with (out / name).open("a") as file:
        file.write("mine\n")
    before = snapshot(out)
    mra.sweep(config, out)
    with pytest.raises(mra.InputError, match=f"{name}.* move it"):
        mra.sweep(config | {"repeats": 3}, out)
    assert snapshot(out) == before


def test_an_edited_figure_is_left_alone(finished, tmp_path, monkeypatch, capsys):
    config, out = finished[0], shutil.copytree(finished[1], tmp_path / "out")
    monkeypatch.setattr(outputs, "_draw", lambda data: {f"{data[0]}.png": b"new"})
    (out / "eta_error.png").write_bytes(b"mine")
    mra.sweep(config | {"repeats": 1}, out)
    assert [(out / f"{name}_error.png").read_bytes() for name in ("eta", "signal")] == [b"mine", b"new"]
    assert "eta_error.png is left alone" in capsys.readouterr().err


def test_a_function_is_a_signal_and_a_changed_one_is_computed_anew(tiny, tmp_path, work):
    for width in (1, 2):

        def bump(x, width=width):
            return np.exp(-width * x**2)

        errors = mra.sweep(tiny | {"signals": [bump], "samples": [100]}, tmp_path)
        assert work() == {"observations": 100, "aps": 1}
        np.testing.assert_allclose(errors["true_signal"].sel(signal="bump"), bump(errors["x"].values))


def test_the_classic_problem_is_swept_at_a_url(no_figures, tmp_path):
    config = {"signals": ["box"], "sigma": [1], "samples": [1000], "methods": ["aps"], "cyclic": True}
    out = f"memory://{tmp_path.name}"
    mra.sweep(config | {"points": 21, "spacing": 1}, out)
    source = mra.Simulation("box", 1000, sigma=1, points=21, spacing=1, cyclic=True)
    alone = mra.recover(mra.accumulate(source), "aps")["signal_error"].item()
    assert xr.open_zarr(f"{out}/sweep.zarr")["signal_error"].values.item() == pytest.approx(alone)


@pytest.mark.slow
def test_a_cluster_gives_the_same_errors(finished, tmp_path, client):
    config, _, errors = finished
    part = {"methods": ["aps"], "parameters": ["oracle"]}
    found = mra.sweep(config | part, tmp_path, client=client)["signal_error"]
    xr.testing.assert_allclose(
        found, errors["signal_error"].sel({"method": ["aps"], "parameters": ["oracle"]})
    )
    assert {path.name for path in tmp_path.glob("*.png")} == FIGURES - {"eta_error.png"}


def test_the_likelihood_is_that_of_recover_and_the_bound_stands_apart(tiny, tmp_path, work):
    config = tiny | {"samples": [100], "methods": ["likelihood", "fit"], "bound": True}
    errors, source = mra.sweep(config, tmp_path), simulation(100, seed=0)
    assert work() == {"observations": 100, "fit": 1, "likelihood": 1}
    alone = mra.recover(source, "likelihood")["signal_error"].item()
    assert errors["signal_error"].sel({"method": "likelihood"}).item() == pytest.approx(alone, rel=1e-3)
    bound = errors["known_alignment_bound"]
    assert bound.dims == ("signal", "sigma", "samples", "repeat")
    assert bound.item() == pytest.approx(known_alignment_error(source))
    assert list(pd.read_csv(tmp_path / "sweep.csv")["known_alignment_bound"]) == pytest.approx(
        [bound.item()] * 2
    )


@pytest.mark.slow
def test_a_mixture_is_scored_by_its_worst_shape_beside_a_single_signal(tmp_path):
    grid = {"points": 128, "spacing": 0.125, "eta": 0.1}
    lists = {
        "signals": [["twin", "f1"], "twin"],
        "sigma": [0.2],
        "samples": [4000],
        "methods": ["fit", "aps"],
    }
    errors = mra.sweep(lists | grid | {"proportions": [1, 2], "bound": True}, tmp_path).squeeze()
    source = mra.Simulation(["twin", "f1"], 4000, proportions=[1, 2], sigma=0.2, **grid)
    alone, mixed = (
        mra.recover(mra.accumulate(source), shapes=2),
        errors.sel(signal="twin+f1", estimator="fit"),
    )
    assert mixed["signal_error"].item() == pytest.approx(alone["signal_error"].max().item(), rel=1e-3)
    assert 0 < mixed["known_alignment_bound"] < mixed["signal_error"] < 0.2
    np.testing.assert_array_equal(mixed["true_signal"], source.truth)
    for found, truth in zip(mixed["recovered_signal"].values, source.truth, strict=True):
        assert mra.relative_error(found, truth) <= mixed["signal_error"] + 1e-9
    assert "one shape only" in errors["failure"].sel(signal="twin+f1", estimator="aps").item()
    assert errors["true_signal"].sel(signal="twin").notnull().all("x").values.tolist() == [True, False]
    assert (tmp_path / "recovered_signal.png").exists()


def test_a_shape_that_is_not_found_is_a_miss(tiny, tmp_path, no_figures, monkeypatch):
    def fit_one(kind, problem):
        return Kind.fit(kind, replace(problem, request=replace(problem.request, shapes=1)))

    monkeypatch.setattr(RowKind, "fit", fit_one)
    errors = mra.sweep(tiny | {"signals": [["twin", "f1"]], "samples": [100], "methods": ["fit"]}, tmp_path)
    assert errors["signal_error"].item() >= 1 and errors["recovered_signal"].isnull().all("x").sum() == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"signals": [["twin", "f1"]]}, "add fit or likelihood"),
        ({"signals": [["twin", "f9"]]}, "f9"),
        ({"proportions": [1, 2]}, "those of a mixture"),
        ({"signals": [["twin", "f1"]], "proportions": [1]}, "a proportion for each"),
    ],
)
def test_mixtures_that_cannot_be_swept_are_refused(tiny, tmp_path, change, words):
    with pytest.raises(mra.InputError, match=words):
        mra.sweep(tiny | change, tmp_path)
