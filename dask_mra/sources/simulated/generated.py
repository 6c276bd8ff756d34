"""Observations from a model of the user's own."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import xxhash
from numpy.typing import ArrayLike

from ...base.errors import InputError, check_count
from ...base.functions import UserFunction
from ...kinds import kind_of
from ...model.blocks import Block, Blocks, Part
from ...model.grid import AnyGrid
from ...model.signals import Shape
from .shapes import evaluate

COUNT = 256  # observations that are drawn together; part of the format, as the random streams are
_COMPARED = 4  # draws by which a store tells one function from another
_MANTISSA = 2**16  # they are compared to this many steps, since last bits differ between processors


class Generated:
    """`samples` observations that your function draws, a block at a time, where they are needed.

    Each block has a random generator of its own, so observation j depends on `draw`, the seed and j alone:
    a store resumes and extends, and any workers give the same bits.

    Parameters
    ----------
    draw
        `draw(rng, count)` returns `count` observations, a row or an image each, noise included. It must
        take all its randomness from `rng`, a NumPy `Generator`.
    truth
        The hidden signal, for scoring only: a vector, or a vectorised function f(x). For a mixture, a row
        for each shape, the commonest first. For images, a matrix or f(y, x) in place of a row.
    spacing
        The distance between points. x is 0 at index n // 2.
    cyclic
        The classic problem: whole-sample circular shifts and no dilation.
    rotations
        The copies in the images are also turned.
    """

    def __init__(
        self,
        draw: Callable[[np.random.Generator, int], ArrayLike],
        samples: int,
        *,
        truth: ArrayLike | Shape | None = None,
        spacing: float = 1.0,
        seed: int = 0,
        cyclic: bool = False,
        rotations: bool = False,
    ) -> None:
        if not callable(draw):
            raise InputError(f"draw is a {type(draw).__name__}; give a function draw(rng, count)")
        self.samples, self.seed = check_count("samples", samples), check_count("seed", seed, 0)
        function = UserFunction(draw, arguments=2)
        function.check((), "(rng, count)", "bind it with functools.partial")
        first = _Draws(function, self.seed).block(0)
        self.kind, self.rotations = "rows" if first.ndim == 2 else "images", bool(rotations)
        self.grid, self._poses = kind_of(self).drawn_on(first.shape[1:], spacing, cyclic, self.rotations)
        self._draws = _Draws(function, self.seed, self.grid.shape, min(self.grid.block, COUNT))
        if len(first) > self._draws.count:
            first = self._draws.block(0)
        if not np.array_equal(first, self._draws.block(0)):
            raise InputError(
                "draw gave other rows for the same seed; take all randomness from its argument rng"
            )
        self.truth = None if truth is None else _checked_truth(truth, self.grid)

    def __repr__(self) -> str:
        points = self.grid.shape if self.grid.shape[1:] else self.grid.points
        return f"Generated(samples={self.samples}, seed={self.seed}, points={points})"

    @property
    def settings(self) -> dict[str, Any]:
        settings = {"source": "generated", "seed": self.seed, "draw": self._digest()}
        if self.truth is not None and self.truth.shape != self.grid.shape:
            settings["shapes"] = len(self.truth)
        return settings | self._poses

    def part(self, start: int, stop: int) -> Part:
        return partial(self._draws.between, start, stop)

    def blocks(self, start: int, stop: int) -> Blocks:
        return partial(self._draws.whole_blocks, start, stop)

    def resuming(self, stored: Mapping[str, Any]) -> Self:
        return self

    def rows(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Observations `start` to `stop` in memory, along the first axis."""
        start, stop, _ = slice(start, stop).indices(self.samples)
        return np.concatenate([np.empty((0, *self.grid.shape), np.float32), *self.part(start, stop)()])

    def _digest(self) -> str:
        """Of the first rows as they are drawn now, since a notebook may have changed what `draw` uses."""
        digest = xxhash.xxh3_64()
        for rows in self._draws.between(0, _COMPARED * self._draws.count):
            mantissas, exponents = np.frexp(rows.astype(float))
            digest.update(np.ldexp(np.rint(mantissas * _MANTISSA), exponents).tobytes())
        return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class _Draws:
    """All that a worker needs. `shape` is that of one observation, once it is known."""

    draw: UserFunction
    seed: int
    shape: tuple[int, ...] | None = None
    count: int = COUNT  # fewer of large images

    def between(self, start: int, stop: int) -> Iterator[np.ndarray]:
        for number in range(start // self.count, -(-stop // self.count)) if stop > start else ():
            yield self.block(number)[max(start - number * self.count, 0) : stop - number * self.count]

    def whole_blocks(self, start: int, stop: int) -> Iterator[Block]:
        return map(Block.whole, self.between(start, stop))

    def block(self, number: int) -> np.ndarray:
        """Always drawn whole, since a row may depend on how many are drawn with it."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number,)))
        rows = np.asarray(self.draw(rng, self.count))
        if rows.ndim not in (2, 3) or rows.shape != (self.count, *(self.shape or rows.shape[1:])):
            points = ", ".join(map(str, self.shape)) if self.shape else "points"
            raise InputError(
                f"draw(rng, {self.count}) returned the shape {rows.shape}; return ({self.count}, {points}), "
                "a row or an image for each observation"
            )
        if rows.dtype.kind not in "biuf" or not np.isfinite(rows).all():
            raise InputError(
                "draw returned values that are not finite and real, among observations "
                f"{number * self.count:,} to {(number + 1) * self.count - 1:,}; check its formula"
            )
        # A copy, since a function may fill the same array again.
        return np.array(rows, np.float32 if rows.dtype == np.float32 else float, order="C")


def _checked_truth(truth: ArrayLike | Shape, grid: AnyGrid) -> np.ndarray:
    places = np.meshgrid(*grid.positions.values(), indexing="ij")
    values = evaluate(truth, *places) if callable(truth) else np.asarray(truth)
    if grid.shape not in (values.shape, values.shape[1:]) or not values.size:
        raise InputError(
            f"truth has the shape {values.shape} and an observation {grid.shape}; "
            "give it on the observations' grid"
        )
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise InputError("truth is not finite and real everywhere; check its formula")
    return values.astype(float).reshape(grid.shape if values.size == grid.points else values.shape)
