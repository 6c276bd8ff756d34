"""From the last step of EM to what a user sees: the shapes in order, each in its frame, with its errors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...model.fitted import Component, Model
from ...model.noise.poisson import rates
from ...model.significance import LARGE_ERROR
from ..selection import check_shapes
from ..shared.diagnostics import Diagnostic, Doubt
from ..shared.estimate import Estimate
from .em import Fit
from .framing import Framing, framed_pulse


@dataclass(frozen=True, eq=False)
class Outcome:
    """An estimate for each shape that the `model` shows; their origins and scales are the model's own.

    Of the rows or points, so many were `used`, and so many set aside. `stray_count` copies have a shape
    that is not shown.
    """

    model: Model
    estimates: list[Estimate]
    stray_count: float = 0.0
    used: int = 0
    outliers: int = 0

    def warned(self, *diagnostics: Diagnostic) -> "Outcome":
        return replace(
            self, estimates=[replace(e, diagnostics=e.diagnostics + diagnostics) for e in self.estimates]
        )


def outcome_of(
    fit: Fit,
    shapes: int | str | None,
    chosen: bool = False,
    framing: Framing = framed_pulse,
    growth: float = 1.0,
) -> Outcome:
    """Commonest first, unless the first is `chosen` by the user. Without `shapes`, only that one is shown.

    The errors have a `growth` for reasons that the E-step cannot see.
    """
    model, found = fit.model, fit.found
    order = np.argsort([-each.proportion for each in model.components], kind="stable").tolist()
    order.sort(key=lambda k: chosen and k > 0)
    shown = len(order) if shapes else 1
    occupied = sum(model.components[k].proportion for k in order[:shown])
    components, estimates = zip(*(_shown(fit, k, occupied, framing) for k in order), strict=True)
    estimates = tuple(replace(each, signal_std=growth * each.signal_std) for each in estimates)
    model = replace(model, components=components, strays=len(order) - shown)
    outcome = Outcome(model, list(estimates[:shown]), float(found.counts[order[shown:]].sum()) * (not chosen))
    return outcome.warned(*_check(fit, outcome, shapes or ("auto" if chosen else None)))


def _shown(fit: Fit, k: int, occupied: float, framing: Framing) -> tuple[Component, Estimate]:
    model, occupancy = fit.model, occupied / (occupied + fit.model.empty)
    component, estimate = framing(model, model.components[k], fit.found.shapes[k])
    signal, std = _as_recorded(model, component, estimate.signal, np.asarray(estimate.signal_std))
    return component, replace(
        estimate,
        signal=signal,
        signal_std=std,
        dilated_power=estimate.dilated_power * (1 + component.height_spread**2) * occupancy,
        converged=fit.converged,
        height_exponent=component.height_exponent,
        height_spread=component.height_spread,
        baseline=model.noise.baseline,
        proportion=component.proportion / occupied,
        occupancy=occupancy,
        background=model.background,
    )


def _as_recorded(
    model: Model, component: Component, signal: np.ndarray, std: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At the mean height, and for photon counts as a rate."""
    signal, std = signal * component.mean_height, std * component.mean_height
    if model.photon:
        return rates(model.noise.baseline, signal) - model.noise.baseline, std
    if (counts := model.counts) is None:
        return signal, std
    return counts.undone(signal), (counts.undone(signal + std) - counts.undone(signal - std)) / 2


def _check(fit: Fit, outcome: Outcome, shapes: int | str | None) -> Iterator[Diagnostic]:
    if not fit.converged:
        yield Doubt.LIKELIHOOD_NOT_CONVERGED()
    yield from check_shapes(fit.found.counts[:-1], shapes)
    if (error := max(each.error for each in outcome.estimates)) > LARGE_ERROR:
        yield Doubt.UNCERTAIN(error=error)
