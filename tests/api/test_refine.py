import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import dask_mra as mra
from dask_mra.datasets.models import stored_model
from dask_mra.estimators.likelihood.em import Tolerance
from dask_mra.estimators.likelihood.quadrature.passes import FullPasses
from dask_mra.model.groups import GROUPS
from dask_mra.model.records import model_from, model_record
from dask_mra.recovery.passes import Passes
from dask_mra.sweeps.bound import known_alignment_error

pytestmark = pytest.mark.filterwarnings("error::dask_mra.ResultWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def source():
    return mra.Simulation("twin", 2048, sigma=0.5, points=192, spacing=1 / 16)


@pytest.fixture(scope="module")
def fitted(source):
    return mra.recover(mra.accumulate(source))


@pytest.fixture(scope="module")
def improved(source, fitted):
    return mra.refine(source, fitted)


def test_the_likelihood_comes_near_the_bound(source, fitted, improved):
    assert improved.signal_error < min(fitted.signal_error, 2 * known_alignment_error(source))
    assert 1 / 2.5 < improved.estimated_error / improved.signal_error < 2.5
    assert list(improved.variables) == list(fitted.variables)
    assert improved.converged
    assert improved.method == "likelihood"


def test_a_law_that_was_given_in_full_stays():
    law = stats.uniform(0.9, 0.5)
    result = mra.recover(mra.Simulation("twin", 512, sigma=0.3, law=law, points=128, spacing=1 / 16), law=law)
    assert (result.method, result.law) == ("likelihood", "custom")
    assert (result.scale * result.scale_density).integrate("scale") == pytest.approx(1.15, abs=0.003)


def test_a_cluster_gives_the_same_result(source, fitted, improved, client):
    np.testing.assert_allclose(mra.refine(source, fitted, client=client).signal, improved.signal, atol=1e-6)


def test_an_interrupted_run_goes_on_from_its_last_pass(source, fitted, tmp_path, monkeypatch):
    monkeypatch.setattr(FullPasses, "tolerance", lambda *_: Tolerance(lag=4))  # one pass would do here
    improved = mra.refine(source, fitted)
    checkpoint, passes, plain = tmp_path / "passes.json", [], Passes.total

    def counted(*arguments):
        passes.append(1)
        if len(passes) == 3:
            raise KeyboardInterrupt
        return plain(*arguments)

    monkeypatch.setattr(Passes, "total", counted)
    with pytest.raises(KeyboardInterrupt):
        mra.refine(source, fitted, checkpoint)
    xr.testing.assert_identical(mra.refine(source, fitted, checkpoint), improved)
    assert len(passes) == len(json.loads(checkpoint.read_text())["passes"]) + 1


def test_a_checkpoint_never_serves_other_observations(source, fitted, improved, tmp_path):
    other = mra.Simulation("twin", 2048, sigma=0.5, points=192, spacing=1 / 16, seed=1)
    mra.refine(other, fitted, tmp_path / "passes.json")
    xr.testing.assert_identical(mra.refine(source, fitted, tmp_path / "passes.json"), improved)


def test_a_foreign_file_is_not_overwritten(source, fitted, tmp_path):
    (tmp_path / "notes.json").write_text("[1, 2]")
    with pytest.raises(mra.InputError, match="no checkpoint"):
        mra.refine(source, fitted, tmp_path / "notes.json")
    assert (tmp_path / "notes.json").read_text() == "[1, 2]"


def test_units_and_baselines_change_nothing(source, improved):
    rows = source.rows().astype(float) + np.random.default_rng(0).normal(1000, 5, (source.samples, 1))
    recorded = mra.Observations(rows * 1e-15, spacing=1e-3)
    result = mra.refine(recorded, mra.recover(mra.accumulate(recorded)))
    assert mra.relative_error(result.signal * 1e15, improved.signal) < improved.signal_error


@pytest.mark.parametrize("points", [20, 21])
def test_cyclic_vectors_come_near_the_bound(points):
    source = mra.Simulation(
        np.random.default_rng(1).standard_normal(points), 4096, noise_std=0.8, cyclic=True
    )
    fitted = mra.recover(mra.accumulate(source))
    result = mra.refine(source, fitted)
    assert result.signal_error < min(fitted.signal_error, 1.5 * known_alignment_error(source))
    rolls = np.array([np.roll(result.signal, shift) for shift in range(points)])
    matched = np.argmax(source.rows() @ rolls.T, axis=1)
    assert np.mean(mra.align(source, result).x_shift.values % points == matched) > 0.999


def test_the_bound_of_a_cyclic_vector_is_that_of_the_mean():
    source = mra.Simulation("box", 10**4, noise_std=1, points=401, cyclic=True)
    assert known_alignment_error(source) == pytest.approx(np.sqrt(401 / 201 / 10**4), rel=0.1)


def test_alignments_are_lazy_and_near_the_truth(client):
    source = mra.Simulation("f1", 600, sigma=0.1, points=192, spacing=1 / 16)
    rows, (shifts, scales) = source.rows(), source.warps(0, 600)
    rows[[5, 300], 7] = np.nan
    recorded = mra.Observations(rows, spacing=1 / 16, skip_invalid=True)
    found = mra.align(recorded, mra.recover(mra.accumulate(source)))
    assert found.scale.chunks is not None
    found = found.compute(scheduler=client)
    assert np.flatnonzero(np.isnan(found.scale)).tolist() == [5, 300]
    assert np.nanstd(found.x_shift - shifts) < 0.01 > abs(np.nanmean(found.x_shift - shifts))
    cramer_rao = source.noise_std / np.linalg.norm(source.grid.x * np.gradient(source.truth, 1 / 16))
    gauge = np.nanmean(found.scale) / scales.mean()  # the overall scale is known only to η/√M
    assert gauge == pytest.approx(1, abs=3 * source.eta / np.sqrt(600))
    assert np.nanstd(found.scale / gauge - scales) < 1.3 * cramer_rao


def test_the_likelihood_says_what_it_needs(source, fitted):
    with pytest.raises(mra.InputError, match="needs the observations"):
        mra.refine(mra.accumulate(source), fitted)
    with pytest.raises(mra.InputError, match="what recover returned"):
        mra.refine(source, mra.accumulate(source))
    with pytest.raises(mra.InputError, match="points = 512"):
        mra.refine(mra.Simulation("twin", 10), fitted)


def test_a_result_keeps_its_whole_model_until_its_signal_is_edited(source, improved, monkeypatch):
    model = stored_model(improved)
    assert model_record(model_from(json.loads(json.dumps(model_record(model))), GROUPS)) == model_record(
        model
    )
    assert stored_model(improved.assign(signal=2 * improved.signal)) is None
    monkeypatch.setattr("dask_mra.recovery.quadrature.adapted", None)  # so that learning anything would fail
    assert mra.align(source, improved).height.mean() == pytest.approx(1, abs=0.02)


def test_codes_and_not_the_text_say_that_there_is_no_signal(source, improved):
    assert mra.align(source, improved.assign_attrs(warnings="no signal stands out")).sizes["observation"]
    with pytest.raises(mra.InputError, match="no signal"):
        mra.align(source, improved.assign_attrs(warnings="", warning_codes="no_signal"))
