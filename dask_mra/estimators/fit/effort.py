"""A limit on the work of one fit. It is counted and never timed, so the result is the same on any machine."""

from collections.abc import Callable
from dataclasses import dataclass

from ..moments.model import Model

_WORK_PER_SHAPE = 1.5e9  # one to one and a half seconds of one core
_OVERHEAD = 4e6  # of a step, whatever its size
_LEAST_STEPS = 3


@dataclass
class Effort:
    """Once the work is spent, the search leaves out what is optional and takes few steps at the rest.

    It gets this `share` of the usual work.
    """

    advance: Callable[[int], None]
    share: float = 1.0
    shapes: int = 1
    spent: float = 0.0
    extended: bool = False

    @property
    def left(self) -> float:
        return self.share * _WORK_PER_SHAPE * (self.shapes**2 + self.extended) - self.spent

    def extend(self) -> bool:
        """Allow one shape's work more, unless that has been done before."""
        fresh, self.extended = not self.extended, True
        return fresh

    def steps(self, model: Model, wanted: int) -> int:
        """No one solution gets more than half of what is left."""
        return min(wanted, max(_LEAST_STEPS, int(self.left / 2 / step_cost(model))))

    def spend(self, model: Model) -> None:
        self.spent += step_cost(model)
        self.advance(1)


def step_cost(model: Model) -> float:
    """The Jacobian takes a product for each entry, unknown and node, and the Hessian faster ones."""
    unknowns, nodes = len(model.signals), len(model.shapes[0].nodes[0])
    return _OVERHEAD * len(model.shapes) + len(model.target.values) * unknowns * (nodes + unknowns / 4)
