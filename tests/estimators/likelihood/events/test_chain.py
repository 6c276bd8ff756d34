import itertools
from dataclasses import replace

import numpy as np
import pytest

from dask_mra.estimators.likelihood.events.chain import Chain
from dask_mra.estimators.likelihood.events.posterior import Posterior
from dask_mra.estimators.likelihood.events.spans import Span
from dask_mra.estimators.likelihood.events.table import LINE, Listing, joined
from dask_mra.estimators.likelihood.events.train import Shape, Train
from dask_mra.model.laws import family_law

X = np.arange(-16, 16)
SIGNAL = np.exp(-(X**2) / 8) - 0.4 * np.exp(-((X - 4) ** 2) / 10)
WHITE = np.eye(5)[0]


def test_overlaps_are_the_products_of_shifted_copies():
    posterior = Posterior(
        Train((Shape(9 * SIGNAL, 0.01, family_law("uniform", 0.2), 0.3),), 0.7 ** np.arange(5))
    )
    white = posterior.white[:, posterior.felt]
    assert posterior.overlaps[1, :, -1] == pytest.approx(np.correlate(white[1], white[-1], "full"), abs=1e-3)


def test_gathering_is_the_transpose_of_copying():
    posterior = Posterior(Train((Shape(9 * SIGNAL, 0.01, family_law("uniform", 0.2), 0.3),), WHITE))
    values = np.random.default_rng(0).standard_normal(posterior.plain.shape)
    gathered = posterior.copies[0].gathered(values, posterior.x)
    assert gathered @ (9 * SIGNAL) == pytest.approx(np.vdot(values, posterior.plain))


@pytest.mark.parametrize("repulsion", [{}, {"dead_time": 20, "leak": 0.05}])
def test_the_chain_visits_each_number_of_events_as_often_as_the_posterior_says(repulsion):
    """Events may lie at 12 times only, so that every set of up to three can be weighed."""
    shape = Shape(1.5 * SIGNAL, 0.01, family_law("uniform", 0.0), 0.2)
    posterior = Posterior(replace(Train((shape,), WHITE), **repulsion))
    values = np.zeros(64)
    values[16:48] = 2.2 * SIGNAL
    chain = Chain(posterior, Span(0, 0, 64, 0, lambda: values), 0)
    times = chain._pad + np.arange(26, 38)
    chain._state.allowed[:] = False
    chain._state.allowed[times] = True
    counts = np.bincount([len(chain.advance(1)) for _ in range(20_000)], minlength=4)[:4]

    copies = np.array([np.interp(np.arange(64) - t, posterior.x, posterior.white[0]) for t in range(26, 38)])
    data, odds = (values + 0.01 * shape.signal.sum()) * posterior.train.whitener[0], np.zeros(4)
    for count in range(4):
        for chosen in map(list, itertools.combinations(range(12), count)):
            rest = data - copies[chosen].sum(axis=0)
            covariance = np.eye(64) + 0.2**2 * copies[chosen].T @ copies[chosen]
            density = np.exp(-rest @ np.linalg.solve(covariance, rest) / 2) / np.sqrt(
                np.linalg.det(covariance)
            )
            odds[count] += 0.01**count * (count < 2 or not repulsion) * density
    assert len(posterior.rate) == 1
    assert counts / counts.sum() == pytest.approx(odds / odds.sum(), abs=0.02)


@pytest.mark.parametrize(
    ("before", "after", "kept"),
    [
        ([99.6], [100.3], 1),
        ([100.3], [99.6], 1),
        ([102], [], 0),
        ([99], [], 1),
        ([], [101], 1),
        ([], [98], 0),
    ],
)
def test_an_event_at_an_edge_is_listed_once(before, after, kept):
    def listing(start, times):
        events = np.zeros(len(times), LINE)
        events["time"] = times
        return Listing(start, events, 0)

    assert len(joined([listing(0, [50, *before]), listing(100, [*after, 150])], 3)) == kept + 2
