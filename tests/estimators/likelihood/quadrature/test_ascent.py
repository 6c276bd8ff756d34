from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import dask_mra as mra
from dask_mra.estimators.likelihood.em import fit_em
from dask_mra.estimators.likelihood.expectation import PLAIN
from dask_mra.estimators.likelihood.maximisation import Given, Step, maximise
from dask_mra.estimators.likelihood.quadrature.passes import FullPasses
from dask_mra.estimators.likelihood.quadrature.rows.discretisation import Discretisation
from dask_mra.estimators.likelihood.quadrature.rows.templates import planned_pass
from dask_mra.model.fitted import Component, Model
from dask_mra.model.groups import GROUPS
from dask_mra.model.noise.autoregressive import AutoregressiveNoise


@pytest.fixture(params=[0.0, 0.22])
def problem(request):
    """Passes over some rows, and a poor start."""
    source = mra.Simulation("chirp", 1024, sigma=1, points=128, spacing=1 / 8)
    signal = 0.7 * source.truth + 0.3 * np.roll(source.truth[::-1], 1)
    shape = Component(signal, source.law, np.full(128, 1 / 128), request.param)
    start = Model(GROUPS["affine"], 1.0, 128, (shape,), AutoregressiveNoise(0.5).with_offset(False))

    def planned(model, resolution):
        return planned_pass(Discretisation(model, (128,), 1024, resolution))

    return FullPasses(
        planned, lambda plan: plan.task(source.blocks(0, 1024)), Given("uniform", eta=True), False
    ), start


def test_plain_em_climbs_with_no_safeguard_but_more_slowly(problem):
    passes, start = problem
    path = [passes.expect(start)]
    for _ in range(3):
        path.append(passes.expect(maximise(path[-1], passes.given, Step(PLAIN, recentre=False))))
    assert all(later.log_likelihood > earlier.log_likelihood for earlier, later in pairwise(path))
    assert fit_em(passes, start, 4).found.log_likelihood > path[-1].log_likelihood


def test_a_step_that_loses_likelihood_is_taken_back_and_shortened(problem):
    passes, start = problem
    first = passes.expect(start)
    lost = replace(passes.expect(passes.step([first])), log_likelihood=first.log_likelihood - 1e3)
    signal = (grid := first.shapes[0].grid).lattice.render(grid.signal, grid.lattice.points)
    steps = [
        passes.step(path).components[0].signal - signal
        for path in ([first], [first, lost], [first, lost, lost])
    ]
    lengths = np.linalg.norm(steps, axis=1)
    assert lengths[0] > lengths[1] > lengths[2] > 0
