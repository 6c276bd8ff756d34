"""The ways in which copies of a signal differ: whole cyclic shifts, or shifts and scales."""

from ..grid import Pairs
from .affine import Affine
from .cyclic import Cyclic
from .protocol import Group, LineGroup

__all__ = ["GROUPS", "Group", "LineGroup", "group_of"]

GROUPS: dict[str, Group] = {group.name: group for group in (Affine(), Cyclic())}


def group_of(pairs: Pairs) -> LineGroup:
    """The group under which the bispectrum of rows at these pairs was summed."""
    return Affine() if pairs.period is None else Cyclic()
