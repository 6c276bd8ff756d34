import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import dask_mra as mra
from dask_mra.estimators.likelihood.maximisation import Given
from dask_mra.traces.likelihood.sample import TraceSample


@pytest.mark.parametrize("seed", range(3))
def test_a_stretch_of_tall_artefacts_is_no_bout_where_the_rest_holds_more_events(seed):
    rng = np.random.default_rng(seed)
    impulses = np.bincount(np.cumsum(rng.integers(200, 400, 100)), minlength=32_000)
    values = np.convolve(impulses, np.exp(-(np.arange(-24, 24) ** 2) / 30))[24:][:32_000]
    values += 0.006 * rng.standard_normal(32_000)
    values[14_000:19_000] += 2 * np.sign(gaussian_filter1d(rng.standard_normal(5000), 36))
    sample = TraceSample.rungs(mra.Recording(values, pulse_length=120).spans, Given("learn"), None)[0]

    scouts = {
        name: fit for name, fit in sample.scouted(dict(sample.starts()), 1).items() if not fit.found.faded
    }
    on_artefacts = {name for name, fit in scouts.items() if fit.found.residuals.in_bouts}
    assert on_artefacts
    assert set(sample.contenders(scouts)) == set(scouts) - on_artefacts != set()
    # Alone they stand, as true bouts on an empty rest do.
    assert set(sample.contenders({name: scouts[name] for name in on_artefacts})) == on_artefacts
