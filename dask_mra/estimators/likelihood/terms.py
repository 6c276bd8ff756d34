"""The freedoms that a model can do without. Each function drops one, or gives None if there is none."""

from collections.abc import Callable
from dataclasses import replace

from ...model.fitted import Model
from ...model.laws import PAPER_ETA, family_law
from .expectation import Expectation
from .grids import FINE, ShapeGrid

Simplification = Callable[[Expectation], Model | None]

_FLAT_KURTOSIS = 2.8  # that of a uniform law is 1.8, and a normal one's is 3


def without_empty_rows(found: Expectation) -> Model | None:
    return found.model.with_components(found.model.components, 1.0) if found.model.empty else None


def without_exponent(found: Expectation) -> Model | None:
    model = found.model
    return model.with_each(height_exponent=0.0) if any(c.height_exponent for c in model.components) else None


def without_heights(found: Expectation) -> Model | None:
    model = found.model
    varying = any(each.height_spread for each in model.components)
    return model.with_each(height_exponent=0.0, height_spread=0.0) if varying else None


def with_uniform_law(found: Expectation) -> Model | None:
    """The paper's law, whose edges fix the mean scale, in place of learned ones that are much like it."""
    if not all(_may_be_uniform(shape.grid) for shape in found.shapes):
        return None
    uniform = [
        replace(c, law=family_law("uniform", min(c.law.eta, PAPER_ETA))) for c in found.model.components
    ]
    return replace(found.model, components=tuple(uniform))


def _may_be_uniform(grid: ShapeGrid) -> bool:
    """Where the grids are coarser than the posterior, they would decide the comparison."""
    law, (scales, weights) = grid.component.law, grid.component.law.nodes(64)
    if law.name != "learned" or grid.component.height_exponent:
        return False
    kurtosis = weights @ (scales - 1) ** 4 / (law.eta**4 + 1e-30)
    return bool(kurtosis < _FLAT_KURTOSIS and law.eta < 1.1 * PAPER_ETA and grid.energy < FINE.energy)
