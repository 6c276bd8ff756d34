"""How far apart two images of an object are, at the best shift and, where asked, angle, scale and height."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from scipy import ndimage

_ANGLES, _STRETCH_STEP = 36, 0.15  # of the first, coarse search; the second is in the log
_COARSE_TAIL, _FINE_TAIL = 1e-2, 1e-8  # shares of the energy above the band in which each search works
_CANDIDATES = 3  # of the coarse search that are refined, since an object may be nearly symmetric


def image_error(estimate: np.ndarray, truth: np.ndarray, rotations: bool = False) -> float:
    """‖estimate − truth‖ / ‖truth‖ at the best circular shift, and with `rotations` the best angle."""
    return _least_residual(estimate, truth, rotations, 1.0, False)


def image_distance(one: np.ndarray, other: np.ndarray, rotations: bool, widest: float) -> float:
    """The same at the best positive height too, and the best stretch up to `widest` either way."""
    return _least_residual(one, other, rotations, widest, True)


def registered(estimate: np.ndarray, truth: np.ndarray, rotations: bool) -> np.ndarray:
    """The truth, moved and perhaps turned to where the estimate lies."""
    pair = _Pair(estimate, truth, 1.0, False)
    return np.fft.ifft2(pair.posed(_best_pose(pair, rotations)[1])).real


def symmetrised(image: np.ndarray, order: int) -> np.ndarray:
    """The mean of so many evenly turned copies, about the central pixel."""
    pair = _Pair(image, image, 1.0, False)
    return np.mean([pair.turned(2 * np.pi * j / order, 0.0, 5) for j in range(order)], axis=0)


def _least_residual(one: np.ndarray, other: np.ndarray, rotations: bool, widest: float, free: bool) -> float:
    if not np.isfinite(one).all():
        return np.nan
    if not (one.any() and other.any()):
        return 1.0
    unit = np.abs(other).max()
    return _best_pose(_Pair(one / unit, other / unit, widest, free).coarsened(_FINE_TAIL), rotations)[0]


def _best_pose(pair: "_Pair", rotations: bool) -> tuple[float, np.ndarray]:
    free = np.array([True, True, rotations, pair.widest > 1])
    coarse = pair.coarsened(_COARSE_TAIL) if free[2:].any() else pair
    angles = 2 * np.pi * np.arange(_ANGLES) / _ANGLES if rotations else [0.0]
    stretches = np.log(pair.widest) * np.linspace(-1, 1, 2 * round(np.log(pair.widest) / _STRETCH_STEP) + 1)
    if len(stretches) == 1:
        stretches = np.zeros(1)
    starts = sorted(itertools.starmap(coarse.best_shift, itertools.product(angles, stretches)), key=_first)
    return min((pair.refined(pose, free) for _, pose in starts[:_CANDIDATES]), key=_first)


def _phases(shift: float, side: int) -> np.ndarray:
    """Those of a shift by a share of the frame. At Nyquist only the real part keeps an image real."""
    k = np.fft.fftfreq(side, 1 / side)
    return np.where(2 * np.abs(k) == side, np.cos(2 * np.pi * shift * k), np.exp(-2j * np.pi * shift * k))


def _first(found: tuple[float, np.ndarray]) -> float:
    return found[0]


@dataclass(frozen=True, eq=False)
class _Pair:
    """`other` is posed: by shifts in y and x as shares of the frame, an angle, and a log stretch."""

    one: np.ndarray
    other: np.ndarray
    widest: float
    free_height: bool

    def coarsened(self, tail: float) -> "_Pair":
        """On pixels that are larger by a whole factor, if that loses at most the share `tail` of energy."""
        spectra = [np.fft.fftshift(np.fft.fft2(each)) for each in (self.one, self.other)]
        for factor in range(min(self.one.shape) // 16, 1, -1):
            if not any(side % factor for side in self.one.shape):
                band = tuple(slice(n // 2 - n // factor // 2, None) for n in self.one.shape)
                kept = [each[band][: len(each) // factor, : each.shape[1] // factor] for each in spectra]
                pairs = zip(kept, spectra, strict=True)
                if all(np.vdot(a, a).real >= (1 - tail) * np.vdot(b, b).real for a, b in pairs):
                    one, other = (np.fft.ifft2(np.fft.ifftshift(each)).real for each in kept)
                    return _Pair(one, other, self.widest, self.free_height)
        return self

    def best_shift(self, angle: float, stretch: float) -> tuple[float, np.ndarray]:
        """By whole pixels: the negative cosine between the images, and the pose."""
        copy = self.turned(angle, stretch, 1)
        match = scipy.fft.ifft2(self._spectrum * scipy.fft.fft2(copy).conj()).real
        shift = np.array(np.unravel_index(match.argmax(), match.shape)) / match.shape
        return -match.max() / (np.linalg.norm(copy) + 1e-300), np.array([*shift, angle, stretch])

    def refined(self, start: np.ndarray, free: np.ndarray) -> tuple[float, np.ndarray]:
        from scipy.optimize import least_squares  # slow to import, and only images need it

        pose = start.copy()

        def residual(values: np.ndarray) -> np.ndarray:
            pose[free] = values
            copy = self.posed(pose)
            fit = np.vdot(self._spectrum, copy).real / np.vdot(self._spectrum, self._spectrum).real
            difference = (max(fit, 0) if self.free_height else 1) * self._spectrum - copy
            return (difference / (np.linalg.norm(copy) + 1e-300)).view(float).ravel()

        found = least_squares(residual, start[free], method="lm", ftol=1e-5, max_nfev=40)
        return float(np.linalg.norm(residual(found.x))), pose

    def posed(self, pose: np.ndarray) -> np.ndarray:
        """The spectrum of `other` at a pose."""
        down, across = map(_phases, pose[:2], self.one.shape)
        stretch = np.clip(pose[3], -np.log(self.widest), np.log(self.widest))
        return scipy.fft.fft2(self.turned(pose[2], stretch, 5)) * np.outer(down, across)

    def turned(self, angle: float, stretch: float, order: int) -> np.ndarray:
        if angle == 0 and stretch == 0:
            return self.other
        cos, sin, centre = np.cos(angle), np.sin(angle), np.array(self.other.shape) // 2
        matrix = np.exp(-stretch) * np.array([[cos, -sin], [sin, cos]])
        image = self.other if order == 1 else self._splines
        return ndimage.affine_transform(image, matrix, centre - matrix @ centre, order=order, prefilter=False)

    @cached_property
    def _spectrum(self) -> np.ndarray:
        return scipy.fft.fft2(self.one)

    @cached_property
    def _splines(self) -> np.ndarray:
        return ndimage.spline_filter(self.other, 5, mode="constant")
