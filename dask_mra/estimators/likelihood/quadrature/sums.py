"""What a pass adds up over the observations."""

from dataclasses import dataclass

import numpy as np

from .hypotheses import Hypotheses

Arrays = dict[str, np.ndarray]

_MAX_BATCH = 64


def batch_size(samples: int, batches: int) -> int:
    """The observations whose scores are added before they are squared, for at least so many `batches`."""
    return 2 ** int(np.log2(np.clip(samples // batches, 1, _MAX_BATCH)))


@dataclass(eq=False)
class ShapeSums:
    """Sums over the observations, each weighted by its probability of holding this shape.

    `aligned` and `exposure` are the terms in E h and E h² from which a shape's grid makes the gradient and
    its curvature. `score` is about that gradient, and `score_squares` the sum of its outer products over
    small batches, which measures the information. `moments` are those of h of order 0 to 2 by scale node.
    `mean_squares` holds Σ (E s)² and Σ (E h)².
    """

    aligned: np.ndarray
    exposure: np.ndarray
    score: np.ndarray
    score_squares: np.ndarray
    moments: np.ndarray
    mean_squares: np.ndarray
    shift_mass: np.ndarray


@dataclass(eq=False)
class PassSums:
    """`counts` are the expected numbers of rows with each shape and, last, with none.

    `count_squares` sums the squares of their terms. `rows` is the number of valid rows, and `outliers` that
    of those among them which are set aside.
    """

    log_likelihood: np.ndarray
    batches: np.ndarray
    rows: np.ndarray
    outliers: np.ndarray
    counts: np.ndarray
    count_squares: np.ndarray
    shapes: list[ShapeSums]

    @classmethod
    def zeros(cls, sizes: list[tuple]) -> "PassSums":
        """For shapes with so many unknowns, such an exposure, so many scale nodes, and such places."""
        shapes = [
            ShapeSums(*map(np.zeros, (size, exposure, size, (size, size), (3, nodes), 2, places)))
            for size, exposure, nodes, places in sizes
        ]
        totals = [np.zeros(size) for size in ((), (), (), (), len(shapes) + 1, len(shapes) + 1)]
        return cls(*totals, shapes)  # type: ignore[call-arg, arg-type]

    def arrays(self) -> Arrays:
        own = {name: value for name, value in vars(self).items() if name != "shapes"}
        return own | {f"{k}.{n}": v for k, shape in enumerate(self.shapes) for n, v in vars(shape).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "PassSums":
        shapes = [
            ShapeSums(**{name: arrays[f"{k}.{name}"] for name in ShapeSums.__annotations__})
            for k in range(len(arrays["counts"]) - 1)
        ]
        return cls(**{name: value for name, value in arrays.items() if "." not in name}, shapes=shapes)

    def __add__(self, other: "PassSums") -> "PassSums":
        theirs = other.arrays()
        return PassSums.from_arrays({name: mine + theirs[name] for name, mine in self.arrays().items()})

    def count(self, found: Hypotheses, inlier: np.ndarray, batch: int) -> np.ndarray:
        """Count some observations, each with its probability of being no outlier. Returns their shares."""
        shares = found.shares * inlier
        self.log_likelihood += found.log_likelihood.sum()
        self.batches += -(-len(inlier) // batch)
        self.rows += len(inlier)
        self.outliers += np.sum(inlier < 0.5)
        self.counts += shares.sum(axis=1)
        self.count_squares += np.sum(shares**2, axis=1)
        return shares
