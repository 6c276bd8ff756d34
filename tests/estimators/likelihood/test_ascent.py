from itertools import pairwise

import numpy as np
import pytest

import dask_mra as mra
from dask_mra.estimators.likelihood.ascent import Iterate, ascend
from dask_mra.estimators.likelihood.discretisation import Discretisation
from dask_mra.estimators.likelihood.noise import Noise
from dask_mra.estimators.likelihood.parameters import Component, Parameters
from dask_mra.estimators.likelihood.statistics import expect
from dask_mra.estimators.likelihood.templates import template_bank
from dask_mra.estimators.shared.prior import envelope_precision


@pytest.fixture(params=[0.0, 0.22])
def problem(request):
    """A poor start, a prior and a pass, with the grids fixed."""
    source = mra.Simulation("chirp", 1024, sigma=1, points=128, spacing=1 / 8)
    shape = Component(source.truth, source.law, np.full(128, 1 / 128), request.param)
    grids = Discretisation(Parameters((shape,), Noise(np.full(2, 0.5)), (128,)), source.samples)

    def run(grids, signals):
        return expect(template_bank(grids, signals, 1.0), source.blocks(0, 1024)())

    truth = grids.shapes[0].start
    return Iterate.at(grids, run, [0.7 * truth + 0.3 * truth[::-1]]), [envelope_precision(truth, 1e-3)], run


def test_the_penalised_likelihood_never_falls(problem):
    start, priors, run = problem
    values = [point.objective(priors) for point in ascend(start, priors, run, small_gain=0)]
    assert len(values) > 3
    assert all(later >= earlier for earlier, later in pairwise(values))


def test_plain_em_climbs_with_no_safeguard_but_more_slowly(problem):
    start, priors, run = problem
    points = [start]
    for _ in range(4):
        points.append(Iterate.at(start.grids, run, points[-1].stepped(priors, 1)))
    values = [point.objective(priors) for point in points]
    assert all(later > earlier for earlier, later in pairwise(values))
    assert list(ascend(start, priors, run, small_gain=0))[-1].objective(priors) > values[-1]
