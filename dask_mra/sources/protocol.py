"""What the rest of the package asks of a source of observations."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..base.errors import InputError
from ..model.blocks import Blocks, Part


@runtime_checkable
class Source(Protocol):
    """`samples` rows or images on a grid, any range of which can be had on any worker."""

    @property
    def kind(self) -> str:
        """Its name in `kinds.py`."""

    @property
    def grid(self) -> Any:
        """An `AnyGrid`."""

    @property
    def samples(self) -> int: ...

    @property
    def settings(self) -> dict[str, Any]:
        """Flat JSON values that, with the grid, decide what row j holds. "source" names its class."""

    @property
    def truth(self) -> np.ndarray | None:
        """The hidden signal on the grid where it is known, for scoring only. A mixture has a row for each."""

    def part(self, start: int, stop: int) -> Part:
        """The rows of a range that are summed."""

    def blocks(self, start: int, stop: int) -> Blocks:
        """Every row of a range, with its flags."""

    def resuming(self, stored: Mapping[str, Any]) -> "Source":
        """The same observations, under the rules by which a store with these settings was begun."""


def check_source(source: Any) -> None:
    if not isinstance(source, Source):
        raise InputError(
            f"expected a Simulation, Observations, Images or a Recording, not {type(source).__name__}; "
            "wrap data in Observations(data), or a stack in Images(data)"
        )
