"""Objects that look the same in several directions.

Nothing fixes which of those an image has, so a free model picks the one in which the noise matches best.
That grows features which are not there, and only a symmetric model is rid of them.
"""

from dataclasses import replace

import numpy as np

from .....model.fitted import Component, Model
from .....model.groups.plane import Plane
from .....model.registration import symmetrised
from .....model.significance import Z_BOUND, Z_SINGLE
from ....selection import LEAST_DISTANCE
from ...expectation import Expectation
from .framing import recentred

_HIGHEST_ORDER = 16
_MODES = 64  # over which unknown poses spread the energy of an asymmetry


def hidden_asymmetry(found: Expectation) -> float:
    """The relative size up to which the commonest object may have one that these images do not show.

    At unknown angles it has no mean. It only adds variance, which must stand out from that of the noise.
    """
    shape = found.shapes[int(np.argmax(found.counts[:-1]))]
    return float(np.sqrt(Z_SINGLE * np.sqrt(2 * _MODES / shape.count) / shape.grid.mean_energy))


def with_symmetry(found: Expectation) -> Model | None:
    """Each object with a symmetry that it has to within its error; None if none has any."""
    if hidden_asymmetry(found) > LEAST_DISTANCE:
        return None
    model = found.model
    pairs = zip(model.components, found.shapes, strict=True)
    components = tuple(_symmetric(each, model.group, shape.rough_error) for each, shape in pairs)
    return None if components == model.components else replace(model, components=components)


def _symmetric(component: Component, group: Plane, error: float) -> Component:
    """That of the least risk by Mallows' Cp: order n leaves 1/n of the variance."""
    centred = recentred(component, group, 0.0)
    signals = {n: symmetrised(centred.signal, n) for n in range(component.symmetry + 1, _HIGHEST_ORDER + 1)}
    risks = {
        n: change**2 + 2 * error**2 / n
        for n, signal in signals.items()
        if (change := np.linalg.norm(signal - centred.signal) / np.linalg.norm(centred.signal))
        < min(Z_BOUND * error, LEAST_DISTANCE)
    }
    if not risks:
        return component
    order = min(risks, key=lambda n: float(risks[n]))
    return replace(centred, signal=signals[order], symmetry=order)
