from functools import partial
from itertools import pairwise

import numpy as np
import pytest

import dask_mra as mra
from dask_mra.estimators.likelihood.ascent import Iterate, ascend
from dask_mra.estimators.likelihood.discretisation import Discretisation
from dask_mra.estimators.likelihood.parameters import Parameters
from dask_mra.estimators.likelihood.posterior import expect
from dask_mra.estimators.shared.prior import envelope_precision


@pytest.fixture(params=[0.0, 0.05])
def problem(request):
    """A poor start, a prior and a pass, with the grids fixed."""
    source = mra.Simulation("chirp", 1024, sigma=1, points=128, spacing=1 / 8)
    shifts = np.full(128, 1 / 128)
    parameters = Parameters(
        source.truth, np.full(65, 64.0), source.law, shifts, height_variance=request.param
    )
    grids, run = Discretisation(parameters, source.samples), partial(expect, blocks=[source.rows()])
    truth = grids.lattice.sample(source.truth)
    start = 0.7 * truth + 0.3 * truth[::-1]
    return Iterate(grids, start, run(grids.bank(start))), envelope_precision(truth, 1e-3), run


def test_the_penalised_likelihood_never_falls(problem):
    start, prior, run = problem
    values = [point.objective(prior) for point in ascend(start, prior, run, small_gain=0)]
    assert len(values) > 3
    assert all(later >= earlier for earlier, later in pairwise(values))


def test_plain_em_climbs_with_no_safeguard_but_more_slowly(problem):
    start, prior, run = problem
    points = [start]
    for _ in range(4):
        signal = points[-1].signal + points[-1].step(points[-1].complete, prior)
        points.append(Iterate(start.grids, signal, run(start.grids.bank(signal))))
    values = [point.objective(prior) for point in points]
    assert all(later > earlier for earlier, later in pairwise(values))
    assert list(ascend(start, prior, run, small_gain=0))[-1].objective(prior) > values[-1]
