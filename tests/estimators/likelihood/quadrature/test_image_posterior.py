"""The sampled E-step of images, against a plain sum over a fine grid of poses."""

import numpy as np
import pytest
from scipy.special import logsumexp

from dask_mra.estimators.likelihood.grids import FINEST
from dask_mra.images.likelihood.statistics import planned_pass, posteriors
from dask_mra.images.model.group import Plane
from dask_mra.images.model.noise import PlaneNoise
from dask_mra.model.blocks import Block
from dask_mra.model.fitted import Component, Model
from dask_mra.model.laws import family_law

SIDE, REACH, NOISE_STD, COUNT = 21, 2.5, 0.4, 48
LAW = family_law("uniform", 0.08)
Y, X = np.indices((SIDE, SIDE)) - SIDE // 2


def copies(dy, dx, scale, angle):
    dy, dx, scale, angle = (np.reshape(each, (-1, 1, 1)) for each in (dy, dx, scale, angle))
    place = (X - dx + 1j * (Y - dy)) * np.exp(-1j * angle) / scale
    return np.exp(-(abs(place - 1.5) ** 2) / 4) - 0.7 * np.exp(-(abs(place + 1.5 - 1j) ** 2) / 4)


def centred(images):
    flat = images.reshape(len(images), -1)
    return flat - flat.mean(axis=1, keepdims=True)


@pytest.mark.parametrize("rotations", [False, True])
def test_the_evidence_and_the_mean_scale_equal_the_plain_sums(rotations):
    rng = np.random.default_rng(0)
    drawn = *rng.uniform(-REACH, REACH, (2, COUNT)), LAW.quantile(rng.random(COUNT))
    images = copies(*drawn, rotations * rng.uniform(0, 2 * np.pi, COUNT))
    images += NOISE_STD * rng.standard_normal(images.shape)

    places, scales = np.arange(-REACH + 0.125, REACH, 0.25), LAW.quantile((np.arange(5) + 0.5) / 5)
    poses = np.meshgrid(places, places, scales, np.arange(40 if rotations else 1) * np.pi / 20)
    templates, rows = centred(copies(*poses)) / NOISE_STD, centred(images) / NOISE_STD
    alone = np.sum(rows**2, axis=1)
    left = alone - 2 * templates @ rows.T + np.sum(templates**2, axis=1, keepdims=True)
    # Each image has a noise level of its own, which makes the noise Student's t of 4 degrees.
    logs = -(4 + SIDE**2 - 1) / 2 * np.log((4 + left) / (4 + alone))
    evidence = logsumexp(logs, axis=0) - np.log(len(logs))
    mean_scale = poses[2].ravel() @ np.exp(logs - logsumexp(logs, axis=0))

    inside = np.maximum(abs(Y), abs(X)) < REACH
    shape = Component(copies(0, 0, 1, 0)[0], LAW, inside / inside.sum())
    model = Model(Plane(rotations), 1.0, SIDE**2, (shape,), PlaneNoise(NOISE_STD**2, (SIDE, SIDE)))
    ((_, found),) = posteriors(planned_pass(COUNT, model, FINEST).bank, Block.whole(images))
    posterior = found.shapes[0]
    assert evidence.mean() > 10
    assert np.mean(posterior.log_evidence - evidence) == pytest.approx(0, abs=0.1)
    assert np.std(posterior.log_evidence - evidence) < 0.25
    found_scale = posterior.poses.by_image(posterior.weights * posterior.values()[0])
    assert np.std(found_scale - mean_scale) < 0.25 * np.std(mean_scale)
