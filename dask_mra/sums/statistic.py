"""A statistic: a name, the arrays that it sums, and how a block adds to them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from .spectra import BlockSpectra


class Adder(Protocol):
    """The running sums of one statistic."""

    def add(self) -> None:
        """Add the latest block."""

    def sums(self) -> dict[str, np.ndarray]: ...


@dataclass(frozen=True)
class Summed:
    """One array of a chunk's sums."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str
    long_name: str

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


@dataclass(frozen=True)
class Statistic:
    """`adder` starts the running sums; it is None for a user's function that is known only from a store.

    Such a function has a `token`, which an edit changes, and `labels`: for each of its own coordinates, the
    dimensions and the values. Ours have no token, and `frequencies` gives their coordinates.
    """

    name: str
    arrays: Mapping[str, Summed]
    adder: Callable[[BlockSpectra], Adder] | None = field(default=None, compare=False)
    token: str = ""
    labels: Mapping[str, tuple[tuple[str, ...], Any]] = field(default_factory=dict, compare=False)
    frequencies: Callable[[Any], dict[str, np.ndarray]] | None = field(default=None, compare=False)
