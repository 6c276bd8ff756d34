import itertools

import numpy as np
import pytest

import dask_mra as mra
from dask_mra.estimators.likelihood.grids import FINE
from dask_mra.estimators.likelihood.maximisation import Given, loosened
from dask_mra.model.fitted import Component, Model
from dask_mra.model.groups import GROUPS
from dask_mra.model.intervals import Intervals
from dask_mra.model.laws import family_law
from dask_mra.model.noise.autoregressive import AutoregressiveNoise
from dask_mra.traces.likelihood import levels
from dask_mra.traces.likelihood.chain import Chain
from dask_mra.traces.likelihood.sample import TraceSample
from dask_mra.traces.likelihood.stretches import Stretch
from dask_mra.traces.likelihood.table import LINE, Listing, joined
from dask_mra.traces.likelihood.templates import Templates
from dask_mra.traces.spans import Span

X = np.arange(-16, 16)
SIGNAL = np.exp(-(X**2) / 8) - 0.4 * np.exp(-((X - 4) ** 2) / 10)


def templates_of(signal, eta, taps=(1.0,), intervals=None):
    shape = Component(signal, family_law("uniform", eta), np.ones(1), 0.2, proportion=0.01)
    noise = AutoregressiveNoise(1.0, taps)
    return Templates(Model(GROUPS["affine"], 1.0, 32, (shape,), noise, intervals=intervals), FINE)


def test_overlaps_are_the_products_of_shifted_copies():
    templates = templates_of(9 * SIGNAL, 0.2, (1.0, -0.7))
    white = templates.white[:, templates.felt]
    assert templates.overlaps[1, -1] == pytest.approx(np.correlate(white[1], white[-1], "full"), abs=1e-3)


@pytest.mark.parametrize(
    "intervals", [None, Intervals(np.array([0, 3, 6, 20]), np.array([0.003, 0.1, 0.1, 0.797]), 0.01)]
)
def test_the_chain_visits_each_number_of_events_as_often_as_the_posterior_says(intervals, monkeypatch):
    """Events may lie at 12 times only, so that every set of up to three can be weighed."""
    templates, values = templates_of(1.5 * SIGNAL, 0.0, intervals=intervals), np.zeros(64)
    values[16:48] = 3 * SIGNAL
    monkeypatch.setattr(levels, "_ODD_HEIGHTS", np.array([[1e-12], [1], [1]]))  # leaves one normal law
    monkeypatch.setattr(Chain, "_drift", lambda _, residual: 0 * residual)  # so short a span shows none
    span = Span(0, 0, 64, 0, lambda: values)
    chain = Chain(templates, Stretch.of(templates, span), span, 0)
    chain._state.allowed[:] = False
    chain._state.allowed[chain._pad + np.arange(26, 38)] = True
    counts = np.bincount([len(chain.advance(1)) for _ in range(20_000)], minlength=4)[:4]

    x, felt = templates.x[templates.felt], templates.white[0, templates.felt]
    copies = np.array([np.interp(np.arange(64) - t, x, felt, 0, 0) for t in range(26, 38)])
    phi, odds = intervals.log_weights() if intervals else np.log([0.01]), np.zeros(4)
    for count in range(4):
        for chosen in map(list, itertools.combinations(range(12), count)):
            rest = chain._white - copies[chosen].sum(axis=0)
            covariance = np.eye(64) + 0.2**2 * copies[chosen].T @ copies[chosen]
            exponent = phi.take(np.diff(chosen, prepend=-99).astype(int), mode="clip").sum()
            exponent -= (rest @ np.linalg.solve(covariance, rest) + np.linalg.slogdet(covariance)[1]) / 2
            odds[count] += np.exp(exponent)
    assert len(templates.share) == 1
    assert odds[2] > 0.04 * odds.sum()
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
        return Listing(start, events, 0, np.empty((0, 3)))

    assert len(joined([listing(0, [50, *before]), listing(100, [*after, 150])], 3)) == kept + 2


def test_draws_of_events_that_nobody_can_see_leave_the_laws_as_they_are():
    """The posterior is then the prior, so any change in the draws, and any gain, is a bias."""
    noise = np.random.default_rng(0).standard_normal(2**18)
    sample = TraceSample.rungs(mra.Recording(noise, pulse_length=16).spans, Given("learn"), None)[-1]
    signal = 0.1 * np.exp(-(np.arange(-16, 16) ** 2) / 8)
    before = loosened(Component(signal, family_law("uniform", 0.2), np.ones(1), 0.2, 0.0, 0.02), sample.given)
    found = sample.fine().expect(sample.model_of([before]))
    scales, weights = found.shapes[0].grid.law_nodes
    count, total, squares = found.shapes[0].moments.sum(axis=1)
    assert scales @ weights == pytest.approx(1, abs=0.003)
    assert np.sqrt(squares * count / total**2 - 1) == pytest.approx(0.2, rel=0.1)
    assert abs(sample.gain(found, None, 0.0)[0]) < 0.05 * found.events
