"""Simulated images y(x) = f(R⁻¹(x − t)/s) + noise."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model.laws import make_law
from ...sources.simulated.copies import ANGLES, SCALES, SHIFTS, Y_SHIFTS, Nodes, Simulated
from ...sources.simulated.shapes import SHIFT_REACH, digest, mixture, mixture_name
from .objects import Blobs
from .poses import check_symmetry, pose_settings
from .shapes import Picture, aliased_share, check_frame, copies_of, image_grid_for, on_pixels, picture_for

DEFAULT_NOISE_STD, DEFAULT_ETA = 0.7, 0.2


class SimulatedImages(Simulated):
    """`samples` noisy images of an object, each scaled, perhaps turned, and moved at random.

    Image j depends on the settings, the seed and j alone. A copy is scaled and turned about pixel
    (rows // 2, columns // 2), and then moved by up to an eighth of the frame along each axis.

    Parameters
    ----------
    signal
        "spiral" (chiral), "clover" (threefold symmetry) or "ridge" (both signs), each with a peak of 1
        and a radius of about a quarter of the frame; a vectorised function f(y, x); or a matrix of
        pixels, which is interpolated. A list of several makes a mixture.
    rotations
        Turn each copy by a uniformly random angle.
    symmetry
        The order of the object's rotational symmetry, which a recovery then assumes. It changes no image.
    proportions
        How common each object of a mixture is, in any unit; by default all alike. The attributes
        `proportions` and `truth` put the commonest first.
    sigma, noise_std
        The noise, as its standard deviation in the Fourier transform, or per pixel (default 0.7).
    eta, law
        The scale's standard deviation (default 0.2) and its law, as for a `Simulation`.
    points, spacing
        The side or the (rows, columns) of an image, by default 32 or a matrix's own; and the side of a
        pixel, by default 1.
    """

    def __init__(
        self,
        signal: str | Picture | ArrayLike | Sequence[str | Picture | ArrayLike] = "spiral",
        samples: int = 2**12,
        *,
        rotations: bool = False,
        symmetry: int | None = None,
        proportions: ArrayLike | None = None,
        sigma: float | None = None,
        noise_std: float | None = None,
        eta: float | None = None,
        law: Any = "uniform",
        seed: int = 0,
        points: int | tuple[int, int] | None = None,
        spacing: float | None = None,
    ) -> None:
        super().__init__(samples, seed)
        signals, self.proportions = mixture(signal, proportions, dimensions=2)
        self.rotations, self.name = bool(rotations), mixture_name(signals)
        self.symmetry = check_symmetry(symmetry)
        self.grid = image_grid_for(signals, points, spacing)
        level = self.grid.noise_std(sigma, noise_std)
        self.noise_std = DEFAULT_NOISE_STD if level is None else level
        self.law = make_law(law, DEFAULT_ETA if eta is None and isinstance(law, str) else eta)
        self._pictures = [picture_for(each, self.grid) for each in signals]
        truths = np.array([on_pixels(picture, self.grid) for picture in self._pictures])
        self.truth = truths if len(signals) > 1 else truths[0]
        for picture in self._pictures:
            check_frame(picture, self.grid, self.law, self.rotations)
        self._aliased = max(aliased_share(picture, self.grid, self.law) for picture in self._pictures)

    def __repr__(self) -> str:
        return self._repr("noise_std", f"points={self.grid.shape}", f"rotations={self.rotations}")

    @property
    def settings(self) -> dict[str, Any]:
        return self._settings("simulated images") | pose_settings(self.rotations, self.symmetry)

    def warps(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The true shifts, a (y, x) each, scales and angles of images `start` to `stop`, for scoring only.

        An angle is in radians, from the x axis (columns) towards the y axis (rows).
        """
        where = np.stack([self._uniform(stream, start, stop) for stream in (Y_SHIFTS, SHIFTS)], axis=1)
        shifts = (2 * where - 1) * SHIFT_REACH * self.grid.spacing * np.array(self.grid.shape)
        angles = 2 * np.pi * self.rotations * self._uniform(ANGLES, start, stop)
        return shifts, self.law.quantile(self._uniform(SCALES, start, stop)), angles

    def _signal_digest(self) -> str:
        return digest(self.truth, *(on_pixels(picture, self.grid, 0.773) for picture in self._pictures))

    def _pose_nodes(self) -> list[Nodes]:
        side = max(self.grid.shape)
        turns = side | 1 if self.rotations else 1  # odd, or the grid's own quarter turns would repeat them
        angles = 2 * np.pi * np.arange(turns) / turns, np.full(turns, 1 / turns)
        shifts = [self._shift_nodes(each, 2) for each in self.grid.shape]
        return [self.law.gauss_nodes(max(side // 2, 12)), angles, *shifts]

    def _posed(self, component: int, *poses: np.ndarray) -> np.ndarray:
        scales, angles, *shifts = poses
        return copies_of(self._pictures[component], self.grid, np.column_stack(shifts), scales, angles)

    def _blocks(self, start: int, stop: int) -> Iterator[np.ndarray]:
        for first in range(start, stop, self.grid.block):
            last = min(first + self.grid.block, stop)
            images = self._clean(first, last)
            yield images + self._noise(first, last, images.dtype).reshape(images.shape)

    def _clean(self, start: int, stop: int) -> np.ndarray:
        warps = self.warps(start, stop)
        if len(self._pictures) == 1:
            return copies_of(self._pictures[0], self.grid, *warps)
        components = self.components(start, stop)
        single = all(isinstance(picture, Blobs) for picture in self._pictures)
        images = np.empty((stop - start, *self.grid.shape), np.float32 if single else float)
        for component in np.unique(components):
            chosen = components == component
            images[chosen] = copies_of(
                self._pictures[component], self.grid, *(each[chosen] for each in warps)
            )
        return images
