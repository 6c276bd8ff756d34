"""The compiled loops over an image's poses, in float32. Spectra are [real or imaginary part, frequency]."""

import numpy as np

from ...base.jit import inner_kernel, kernel
from ...estimators.likelihood.exponential import fast_exp, largest

_F = np.float32
_RUN = 32  # weights that are added up together, so that most need no second look


@kernel
def thin(scores: np.ndarray, starts: np.ndarray, keep: int, offsets: np.ndarray) -> tuple:
    """Systematic sampling of at most `keep` entries of each image, which has those from `starts[j]` on.

    An entry of probability p is taken with the chance min(1, keep·p). Returns the entries, their p, where
    each image's begin among them, and the log of Σ e^score. Uses up the scores.
    """
    chosen, shares = np.empty(keep * len(offsets), np.int64), np.empty(keep * len(offsets))
    firsts, log_total, n = np.zeros(len(offsets) + 1, np.int64), np.empty(len(offsets)), 0
    for j in range(len(offsets)):
        weights = scores[starts[j] : starts[j + 1]]
        top, total = largest(weights), _F(0)
        for i in range(weights.size):
            weights[i] = fast_exp(weights[i] - top)
            total += weights[i]
        gap = total / keep
        ahead, taken = (0.001 + 0.998 * offsets[j]) * gap, 0
        for first in range(0, weights.size, _RUN):
            run, mass = weights[first : first + _RUN], _F(0)
            for i in range(run.size):
                mass += run[i]
            if mass < ahead:
                ahead -= mass
                continue
            for i in range(run.size):
                ahead -= run[i]
                if ahead < 0 and taken < keep:
                    chosen[n], shares[n] = starts[j] + first + i, run[i] / total
                    n, taken, ahead = n + 1, taken + 1, ahead + gap * np.ceil(-ahead / gap)
        firsts[j + 1], log_total[j] = n, top + np.log(total)
    return chosen[:n], shares[:n], firsts, log_total


@inner_kernel
def _product(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    a_re, a_im, b_re, b_im, re, im = a[0], a[1], b[0], b[1], out[0], out[1]
    for k in range(re.size):
        re[k] = a_re[k] * b_re[k] - a_im[k] * b_im[k]
    for k in range(re.size):
        im[k] = a_re[k] * b_im[k] + a_im[k] * b_re[k]


@kernel
def correlate(
    images: np.ndarray,
    owners: np.ndarray,
    copies: np.ndarray,
    nodes: np.ndarray,
    down: np.ndarray,
    ys: np.ndarray,
    across: np.ndarray,
    xs: np.ndarray,
) -> np.ndarray:
    """[cell, node, shift]: of a cell's image with each of its `nodes`, at its two `ys` and two `xs`.

    `down` and `across` hold the phases that undo each shift.
    """
    count = images.shape[2]
    found = np.empty((*nodes.shape, 4), _F)
    half = np.empty((2, count), _F)
    moved = np.empty((4, 2, count), _F)
    a, b, c, d = moved[0].ravel(), moved[1].ravel(), moved[2].ravel(), moved[3].ravel()
    flat = copies.reshape(len(copies), -1)
    for n in range(len(owners)):
        for i in range(2):
            _product(images[owners[n]], down[ys[n, i]], half)
            for j in range(2):
                _product(half, across[xs[n, j]], moved[2 * i + j])
        for m in range(nodes.shape[1]):
            copy, s0, s1, s2, s3 = flat[nodes[n, m]], _F(0), _F(0), _F(0), _F(0)
            for k in range(2 * count):
                s0 = s0 + a[k] * copy[k]
                s1 = s1 + b[k] * copy[k]
                s2 = s2 + c[k] * copy[k]
                s3 = s3 + d[k] * copy[k]
            found[n, m, 0], found[n, m, 1], found[n, m, 2], found[n, m, 3] = s0, s1, s2, s3
    return found


@kernel
def add_moved(
    images: np.ndarray,
    owners: np.ndarray,
    gains: np.ndarray,
    down: np.ndarray,
    ys: np.ndarray,
    across: np.ndarray,
    xs: np.ndarray,
    slots: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each pose, add its image, moved back and times its gain, to its slot of `out`."""
    half, moved = np.empty(images.shape[1:], _F), np.empty(images.shape[1:], _F)
    flat, totals = moved.ravel(), out.reshape(len(out), -1)
    for n in range(len(owners)):
        _product(images[owners[n]], down[ys[n]], half)
        _product(half, across[xs[n]], moved)
        total, gain = totals[slots[n]], _F(gains[n])
        for k in range(flat.size):
            total[k] += gain * flat[k]
