"""How observations travel from a source to whatever reduces them."""

from collections.abc import Callable, Iterator

import numpy as np

BLOCK = 256  # observations handled at a time; at n = 512 their spectra fit the level-2 cache

# Yields a range of observations as finite, real arrays of `BLOCK` rows, or fewer where the range ends
# or rows were skipped. It pickles small, unless it holds its own slice of an array in memory.
Part = Callable[[], Iterator[np.ndarray]]
