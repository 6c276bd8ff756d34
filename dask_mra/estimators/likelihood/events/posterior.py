"""A train's templates, with the priors of heights and times, in the form that the chain's kernels take."""

import pickle
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft

from ..heights import height_normals
from .blocks import Bank
from .templates import Templates

_BLOCK_RESOLUTIONS, BLOCK_RANGE = 3, (16, 128)  # a block holds both of two events that could pass for one
_QUIET_RATIO = 1e-3  # a block in which no copy has a likelihood ratio above this stays empty


class Posterior(Templates):
    """A train, ready for chains. Only the train travels to the workers."""

    def __reduce__(self) -> tuple[Callable[[bytes], "Posterior"], tuple[bytes]]:
        return _revived, (pickle.dumps(self.train),)

    @cached_property
    def bank(self) -> Bank:
        size = int(np.clip(_BLOCK_RESOLUTIONS * self.resolution, *BLOCK_RANGE))
        normals = _equally_many(
            [np.array(height_normals(shape.height_spread)) for shape in self.train.shapes]
        )
        shares, means, variances = normals[self.component].transpose(1, 2, 0).copy()
        energy = np.sum(self.white[:, self.felt] ** 2, axis=1)
        shift, gain = means / variances, 0.5 / (energy + 1 / variances)
        base = np.log(shares) - np.log1p(variances * energy) / 2 - means * shift / 2
        quiet = (np.sqrt(np.maximum(np.log(_QUIET_RATIO / len(base)) - base, 0) / gain) - shift).min(axis=0)
        terms = (shift, gain, base + np.log(self.rate), quiet)
        shift, gain, base, quiet = (np.tile(each, size).astype(np.float32).ravel() for each in terms)
        return Bank(
            len(energy),
            size,
            self.overlaps.shape[1] // 2,
            self.overlaps.reshape(len(energy), -1),
            shift,
            gain,
            base,
            quiet,
            float(self.rate.sum()),
            (shares * self.rate).astype(np.float32).ravel(),
            means.ravel(),
            variances.ravel(),
            max(self.train.dead_time, size) if self.train.dead_time else 0,
            float(np.log(self.train.leak)),
        )

    @cached_property
    def spectra(self) -> np.ndarray:
        """For correlating by overlapping transforms."""
        white = self.white[:, self.felt].astype(np.float32)
        return scipy.fft.rfft(white, 4 << white.shape[1].bit_length()).conj()


@lru_cache(maxsize=1)
def _revived(train: bytes) -> Posterior:
    """A worker builds the tables once for all the tasks of a pass."""
    return Posterior(pickle.loads(train))


def _equally_many(mixtures: list[np.ndarray]) -> np.ndarray:
    """The shares, means and variances of several mixtures, where the shorter ones split their last normal."""
    most = max(each.shape[1] for each in mixtures)
    for each in mixtures:
        each[0, -1] /= most - each.shape[1] + 1
    return np.array([np.pad(each, ((0, 0), (0, most - each.shape[1])), "edge") for each in mixtures])
