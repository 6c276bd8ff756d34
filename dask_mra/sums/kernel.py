"""The compiled inner loops of the sums.

Spectra are float32 planes `re` and `im`, laid out (frequency, observation), so that each loop over
observations runs in vector registers. Totals are added in float64, once per block.
"""

import numpy as np

from ..base.jit import inner_kernel, kernel, lean_kernel

_SPAN = 128  # columns b per sweep over a, which keeps a long window's rows in the level-2 cache
_NEGLIGIBLE = 1e-12  # of a block's peak; flushed to zero, since denormals are slow
_ONE, _TWO = np.uint64(1), np.uint64(2)  # unsigned indices spare numba its wrap-around checks


@lean_kernel
def survey(rows: np.ndarray, means: np.ndarray) -> float:
    """Write each row's mean, and return a power of two that bounds the rows less their means."""
    energy = 0.0
    for j in range(rows.shape[0]):
        row = rows[j]
        first = np.float64(row[0])
        total, squares = 0.0, 0.0
        for i in range(row.size):
            step = np.float64(row[i]) - first
            total += step
            squares += step * step
        means[j] = first + total / row.size
        energy = max(energy, squares)
    return 2.0 ** np.ceil(np.log2(energy) / 2) if energy > 0 else 1.0


@lean_kernel
def centre(rows: np.ndarray, means: np.ndarray, unit: float, out: np.ndarray) -> None:
    """Write each row less its mean to `out`, in float32 and in that unit."""
    for j in range(rows.shape[0]):
        row, target, mean, gain = rows[j], out[j], means[j], 1 / unit
        for i in range(row.size):
            value = np.float32((np.float64(row[i]) - mean) * gain)
            target[i] = value if abs(value) > np.float32(_NEGLIGIBLE) else np.float32(0)


@lean_kernel
def transpose(spectra: np.ndarray, re: np.ndarray, im: np.ndarray) -> None:
    """Lay complex spectra (observation, frequency) out as the two planes."""
    count, frequencies = spectra.shape
    for first in range(0, count, 16):
        for k in range(frequencies):
            for j in range(np.uint64(first), np.uint64(min(first + 16, count))):
                re[k, j] = spectra[j, k].real
                im[k, j] = spectra[j, k].imag


@kernel
def add_low_moments(
    re: np.ndarray,
    im: np.ndarray,
    means: np.ndarray,
    points: int,
    unit: float,
    spectrum: np.ndarray,
    power: np.ndarray,
    first_pairs: np.ndarray,
) -> float:
    """Add Σ ŷ and Σ |ŷ|² for rows with these `means`, and return Σ ŷ_0³.

    The planes are given ŷ_0 less its mean, and that mean's part in T[0, b] is added here, for b > 0.
    """
    heights = means * points
    mean = heights.mean()
    for j, height in enumerate(heights):
        re[0, j] = (height - mean) / unit
        spectrum[0] += height
        power[0] += height**2
    for k in range(1, spectrum.size):
        real = imag = square = np.float32(0)
        for j in range(heights.size):
            real += re[k, j]
            imag += im[k, j]
            square += re[k, j] * re[k, j] + im[k, j] * im[k, j]
        spectrum[k] += complex(real, imag) * unit
        power[k] += square * unit**2
        if k < first_pairs.size:
            first_pairs[k] += mean * (square * unit**2)
    return np.sum(heights**3)


@lean_kernel
def add_triples(
    re: np.ndarray,
    im: np.ndarray,
    count: int,
    stops: np.ndarray,
    offsets: np.ndarray,
    gain: float,
    out: np.ndarray,
) -> None:
    """Add gain·Σ ŷ_a·ŷ_b·conj ŷ_(a+b) to the packed `out`.

    Pairs go in tiles of 2 × 2, which share their loads; the planes need two spare rows for that.
    """
    for first in range(0, stops[0], _SPAN):
        for a in range(0, stops.size, 2):
            for b in range(max(a, first), min(stops[a], first + _SPAN), 2):
                tile = _tile(re, im, count, np.uint64(a), np.uint64(b), np.uint64(a + b))
                for corner in range(4):
                    row, column = a + corner // 2, b + corner % 2
                    if row < stops.size and row <= column < stops[row]:
                        out[offsets[row] + column - row] += gain * tile[corner]


@lean_kernel
def add_listed_triples(
    re: np.ndarray,
    im: np.ndarray,
    count: int,
    tiles: np.ndarray,
    singles: np.ndarray,
    gain: float,
    out: np.ndarray,
) -> None:
    """As `add_triples`, for the tiles and the single triples that `tiling` lists."""
    for i in range(len(tiles)):
        tile = _tile(re, im, count, np.uint64(tiles[i, 0]), np.uint64(tiles[i, 1]), np.uint64(tiles[i, 2]))
        upper, lower = np.uint64(tiles[i, 3]), np.uint64(tiles[i, 4])
        out[upper] += gain * tile[0]
        out[upper + _ONE] += gain * tile[1]
        out[lower] += gain * tile[2]
        out[lower + _ONE] += gain * tile[3]
    for i in range(len(singles)):
        a, b, c = singles[i, 0], singles[i, 1], singles[i, 2]
        real = imag = np.float32(0)
        for j in range(count):
            real, imag = _add_triple(
                real, imag, (re[a, j], im[a, j]), (re[b, j], im[b, j]), (re[c, j], im[c, j])
            )
        out[singles[i, 3]] += gain * complex(real, imag)


@inner_kernel
def _tile(
    re: np.ndarray, im: np.ndarray, count: int, a: np.uint64, b: np.uint64, c: np.uint64
) -> tuple[complex, ...]:
    """The sums for a and a + 1 with b and b + 1, whose third sides are c, c + 1 and c + 2."""
    r00 = i00 = r01 = i01 = r10 = i10 = r11 = i11 = np.float32(0)
    for j in range(count):
        a0, a1 = (re[a, j], im[a, j]), (re[a + _ONE, j], im[a + _ONE, j])
        b0, b1 = (re[b, j], im[b, j]), (re[b + _ONE, j], im[b + _ONE, j])
        c0, c1 = (re[c, j], im[c, j]), (re[c + _ONE, j], im[c + _ONE, j])
        r00, i00 = _add_triple(r00, i00, a0, b0, c0)
        r01, i01 = _add_triple(r01, i01, a0, b1, c1)
        r10, i10 = _add_triple(r10, i10, a1, b0, c1)
        r11, i11 = _add_triple(r11, i11, a1, b1, (re[c + _TWO, j], im[c + _TWO, j]))
    return complex(r00, i00), complex(r01, i01), complex(r10, i10), complex(r11, i11)


@inner_kernel
def _add_triple(real: float, imag: float, u: tuple, v: tuple, w: tuple) -> tuple[float, float]:
    """(real + i·imag) + u·v·conj w, in eight multiply-adds."""
    p, q = u[0] * v[0] - u[1] * v[1], u[0] * v[1] + u[1] * v[0]
    return real + p * w[0] + q * w[1], imag + q * w[0] - p * w[1]
