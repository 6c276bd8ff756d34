"""What the rest of the package asks of a source of observations."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..base.errors import InputError
from ..model.blocks import Blocks, Part
from ..model.grid import Grid


@runtime_checkable
class Source(Protocol):
    """`samples` rows on a grid, any range of which can be had on any worker."""

    @property
    def grid(self) -> Grid: ...

    @property
    def samples(self) -> int: ...

    @property
    def settings(self) -> dict[str, Any]:
        """Flat JSON values that, with the grid, decide what row j holds. "source" names the kind."""

    @property
    def truth(self) -> np.ndarray | None:
        """The hidden signal on the grid where it is known, for scoring only. A mixture has a row for each."""

    def part(self, start: int, stop: int) -> Part:
        """The rows of a range that are summed."""

    def blocks(self, start: int, stop: int) -> Blocks:
        """Every row of a range, with its flags."""


@runtime_checkable
class Screened(Source, Protocol):
    """A source that sets rows aside, by limits which a store keeps among its settings."""

    def summands(self, start: int, stop: int) -> Blocks: ...

    def resuming(self, stored: Mapping[str, Any]) -> Source: ...


def check_source(source: Any) -> None:
    if not isinstance(source, Source):
        raise InputError(
            f"expected a Simulation or Observations, not {type(source).__name__}; "
            "wrap data in Observations(data)"
        )
