"""Named test objects: sums of round Gaussians, so that every moved, scaled and turned copy is exact."""

from dataclasses import dataclass

import numpy as np

from ...base.jit import kernel
from ..model.grid import ImageGrid

_SIDE = 32  # of the frame in whose pixels the objects are drawn below
_REACH = 5.5  # widths, beyond which a Gaussian is below the resolution of float32


def _on_circles(radii: np.ndarray, angles: np.ndarray, width: float, height: float) -> np.ndarray:
    return np.stack(np.broadcast_arrays(radii * np.sin(angles), radii * np.cos(angles), width, height), 1)


_ALONG = np.linspace(0, 1, 9)
_THIRDS = np.arange(3) * 2 * np.pi / 3
# A row of (y, x, width, height) for each Gaussian.
OBJECTS = {
    # A head and a tail that curls round it: unlike any turned or mirrored copy of itself.
    "spiral": np.vstack([[0.5, -0.5, 1.7, 1.5], _on_circles(3.2 + 2.8 * _ALONG, 4 * _ALONG**0.9, 1.2, 0.8)]),
    # Three lobes about a hub: the same after a third of a turn.
    "clover": np.vstack([[0, 0, 1.2, 0.7], _on_circles(np.full(3, 4.8), _THIRDS, 1.6, 1.0)]),
    # A bright ridge between two unequal dark pits.
    "ridge": np.array(
        [
            [-3.6, -1, 1.3, 0.7],
            [-1.2, 0, 1.3, 0.8],
            [1.2, 0.4, 1.3, 0.8],
            [3.8, 0, 1.3, 1],
            [-1.5, 4.2, 1.6, -0.9],
            [2, -4.2, 1.3, -0.6],
        ]
    ),
}


@dataclass(frozen=True, eq=False)
class Blobs:
    """f(y, x), a sum of Gaussians with a row of (y, x, width, height) each."""

    rows: np.ndarray

    def __call__(self, y: np.ndarray, x: np.ndarray) -> np.ndarray:
        terms = (h * np.exp(-((y - v) ** 2 + (x - u) ** 2) / (2 * w**2)) for v, u, w, h in self.rows)
        return sum(terms, np.zeros(()))

    def copies(
        self, grid: ImageGrid, shifts: np.ndarray, scales: np.ndarray, angles: np.ndarray
    ) -> np.ndarray:
        """f(R⁻¹(x − t)/s) in float32, for shifts t = (y, x) and angles from the x axis towards the y axis."""
        y, x, widths, heights = self.rows.T
        centres = np.outer(scales * np.exp(1j * angles), x + 1j * y)
        rows = (centres.imag + shifts[:, :1] - grid.y[0]) / grid.spacing
        columns = (centres.real + shifts[:, 1:] - grid.x[0]) / grid.spacing
        images = np.zeros((len(scales), *grid.shape), np.float32)
        _paint(rows, columns, np.outer(scales, widths / grid.spacing), heights.copy(), images)
        return images


def named_object(name: str, grid: ImageGrid) -> Blobs:
    """The object with a peak of 1 and a radius of about a quarter of the frame's shorter side."""
    fine = np.linspace(-_SIDE / 4, _SIDE / 4, 129)
    peak = np.abs(Blobs(OBJECTS[name])(fine[:, None], fine)).max()
    size = min(grid.shape) * grid.spacing / _SIDE
    return Blobs(OBJECTS[name] * [size, size, size, 1 / peak])


@kernel
def _paint(
    rows: np.ndarray, columns: np.ndarray, widths: np.ndarray, heights: np.ndarray, images: np.ndarray
) -> None:
    """Add Gaussians, whose centres and widths are [image, blob] in pixels, each as an outer product."""
    down, across = np.empty(images.shape[1], np.float32), np.empty(images.shape[2], np.float32)
    for j in range(len(images)):
        for blob in range(heights.size):
            first, last = _profile(rows[j, blob], widths[j, blob], heights[blob], down)
            _profile(columns[j, blob], widths[j, blob], 1.0, across)
            for row in range(np.uint64(first), np.uint64(last)):
                height = down[row]
                for column in range(across.size):
                    images[j, row, column] += height * across[column]


@kernel
def _profile(centre: float, width: float, height: float, out: np.ndarray) -> tuple[int, int]:
    """Write a Gaussian, and return where it is not zero. The ratio of neighbours changes by a constant."""
    first = min(max(int(np.ceil(centre - _REACH * width)), 0), out.size)
    last = max(min(int(np.floor(centre + _REACH * width)) + 1, out.size), first)
    offset, curvature = first - centre, 1 / width**2
    value, ratio = height * np.exp(-0.5 * offset**2 * curvature), np.exp(-(offset + 0.5) * curvature)
    change = np.exp(-curvature)
    out[:] = 0
    for i in range(first, last):
        out[i] = value
        value, ratio = value * ratio, ratio * change
    return first, last
