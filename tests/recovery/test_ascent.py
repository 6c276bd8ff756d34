from functools import partial
from itertools import pairwise

import numpy as np
import pytest

import dask_mra as mra
from dask_mra.recovery.likelihood.ascent import Point, ascend
from dask_mra.recovery.likelihood.belief import Belief
from dask_mra.recovery.likelihood.layout import Layout
from dask_mra.recovery.prior import envelope_precision
from dask_mra.sums.posterior import expect


@pytest.fixture(params=[0.0, 0.05])
def climb(request):
    """A poor start, a prior and a pass, with the grids fixed."""
    source = mra.Simulation("chirp", 1024, sigma=1, points=128, spacing=1 / 8)
    shifts = np.full(128, 1 / 128)
    belief = Belief(source.truth, np.full(65, 64.0), source.law, shifts, height_variance=request.param)
    layout, run = Layout(belief, source.samples), partial(expect, blocks=[source.rows()])
    truth = layout.lattice.sample(source.truth)
    start = 0.7 * truth + 0.3 * truth[::-1]
    return Point(layout, start, run(layout.question(start))), envelope_precision(truth, 1e-3), run


def test_the_penalised_likelihood_never_falls(climb):
    start, prior, run = climb
    values = [point.objective(prior) for point in ascend(start, prior, run, small_gain=0)]
    assert len(values) > 3
    assert all(later >= earlier for earlier, later in pairwise(values))


def test_plain_em_climbs_with_no_safeguard_but_more_slowly(climb):
    start, prior, run = climb
    points = [start]
    for _ in range(4):
        signal = points[-1].signal + points[-1].step(points[-1].complete, prior)
        points.append(Point(start.layout, signal, run(start.layout.question(signal))))
    values = [point.objective(prior) for point in points]
    assert all(later > earlier for earlier, later in pairwise(values))
    assert list(ascend(start, prior, run, small_gain=0))[-1].objective(prior) > values[-1]
