"""The method `likelihood`, from estimates that may be poor to those at the maximum."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..shared.diagnostics import LARGE_ERROR, Diagnostic, Kind
from ..shared.estimate import Estimate, dilated_power, is_rolled
from ..shared.shapes import TELLING_SHARE
from .comparison import holds_signal
from .counts import Counts
from .framing import frame, parameters_of
from .parameters import Parameters
from .pilot import Evaluation, Pilot
from .posterior import TemplateBank
from .rounds import MAX_ROUNDS, Optimum, maximise
from .selection import select
from .shapes import LEAST_ROWS
from .statistics import Statistics
from .templates import template_bank
from .updates import at_average_scale

_MANY_OUTLIERS = 0.2  # of the rows


@dataclass(frozen=True, eq=False)
class Outcome:
    """The shapes, commonest first; those that were not asked for; and the rows used and set aside."""

    estimates: list[Estimate]
    strays: list[Estimate]
    used: int
    outliers: int


def likelihood_estimates(
    starts: Sequence[Estimate],
    pilot: Pilot,
    samples: int,
    run: Callable[[TemplateBank], Statistics],
    shapes: int | str | None,
) -> Outcome:
    """Choose a model on the pilot, then maximise it by passes over `samples` rows, in the pilot's unit.

    Without `shapes`, rows of any but the commonest count as set aside.
    """
    # A pilot that is only a part of the rows may miss a signal that the moments of all of them show.
    vouched = samples > 2 * len(pilot) and all(
        each.kind is not Kind.NO_SIGNAL for each in starts[0].diagnostics
    )
    chosen, signal = _chosen(pilot, parameters_of(starts, pilot), shapes, vouched)
    baseline = chosen.noise_and_baseline[1]
    if counts := chosen.counts():
        even = chosen.pilot.with_rows(values=counts.root(pilot.block.values))
        chosen = select(even, replace(chosen.parameters, noise=even.noise_alone), shapes)
    noise = chosen.parameters.noise
    unseen = samples > len(pilot) and not pilot.given.noise
    optimum = maximise(
        replace(
            chosen.parameters,
            fence=chosen.fence,
            noise=noise.widened(pilot.block.values.size) if unseen else noise,
        ),
        samples,
        lambda grids, signals: run(replace(template_bank(grids, signals, pilot.unit), counts=counts)),
        pilot.given,
        MAX_ROUNDS if signal else 1,
        samples > len(pilot),
    )
    found = optimum.point.found
    order = np.argsort([-each.proportion for each in optimum.parameters.components], kind="stable").tolist()
    shown = len(order) if shapes else 1
    noise_power = noise.power(chosen.parameters.points)  # as it was learned, and not widened
    common = {
        "diagnostics": tuple(_check(optimum, order, shapes)) if signal else (Kind.NO_SIGNAL(),),
        "baseline": baseline,
    } | ({} if signal else dict.fromkeys(("occupancy", "mean_shift", "shift_spread"), np.nan))
    estimates = [replace(_estimate(optimum, k, order[:shown], noise_power), **common) for k in order]  # type: ignore[arg-type]
    estimates = [_after_leads(each, float(pilot.block.leads.mean())) for each in estimates]
    estimates = [_in_counts(each, counts, pilot.unit) for each in estimates] if counts else estimates
    outliers = round(float(found.wild + found.counts[order[shown:]].sum()))
    return Outcome(estimates[:shown], estimates[shown:], int(found.rows) - outliers, outliers)


def _chosen(
    pilot: Pilot, start: Parameters, shapes: int | str | None, vouched: bool
) -> tuple[Evaluation, bool]:
    """The model, and whether it holds a signal. Where pulses are rare and tall, they are the wild rows."""
    chosen = select(pilot, start, shapes)
    if vouched or holds_signal(chosen):
        return chosen, True
    if np.sum(pilot.block.wild) >= LEAST_ROWS:
        unscreened = select(pilot.with_rows(wild=np.zeros(len(pilot), bool)), start, shapes)
        if holds_signal(unscreened) and unscreened.point.found.counts[:-1].max() >= LEAST_ROWS:
            return unscreened, True
    return chosen, False


def _estimate(optimum: Optimum, k: int, shown: list[int], noise_power: np.ndarray) -> Estimate:
    parameters, point = optimum.parameters, optimum.point
    component, scale = at_average_scale(parameters.components[k])
    occupied = sum(parameters.components[j].proportion for j in shown)
    x, mean_shift, spread = frame(component, point.found.shapes[k].shift_mass, parameters.cyclic)
    signal, occupancy = component.at(x), occupied / (occupied + parameters.empty)
    power = dilated_power(signal, component.law, component.height_exponent) * (1 + component.height_spread**2)
    modes = point.grids.shapes[k].lattice.evaluate(optimum.modes[k], x / scale)
    return Estimate(
        signal * component.mean_height,
        component.law,
        noise_power,
        power * occupancy,
        signal_std=np.linalg.norm(modes, axis=1) * component.mean_height * scale**component.height_exponent,
        converged=optimum.converged,
        height_exponent=component.height_exponent,
        height_spread=component.height_spread,
        proportion=component.proportion / occupied,
        occupancy=occupancy,
        mean_shift=mean_shift,
        shift_spread=spread,
    )


def _after_leads(estimate: Estimate, lead: float) -> Estimate:
    """Rows were moved left by their leading padding. A rolled signal stays in the frame of its seam."""
    if is_rolled(estimate.signal, estimate.mean_shift):
        return estimate
    return replace(estimate, mean_shift=estimate.mean_shift + lead)


def _in_counts(estimate: Estimate, counts: Counts, unit: float) -> Estimate:
    signal, std = estimate.signal * unit, np.asarray(estimate.signal_std) * unit
    std = (counts.undone(signal + std) - counts.undone(signal - std)) / 2
    return replace(estimate, signal=counts.undone(signal) / unit, signal_std=std / unit)


def _check(optimum: Optimum, order: list[int], shapes: int | str | None) -> Iterator[Diagnostic]:
    found = optimum.point.found
    if not optimum.converged:
        yield Kind.LIKELIHOOD_NOT_CONVERGED()
    if shapes is None and (others := 1 - found.counts[order[0]] / found.counts[:-1].sum()) > TELLING_SHARE:
        yield Kind.MORE_SHAPES(share=others)
    if isinstance(shapes, int) and len(order) < shapes:
        yield Kind.FEWER_SHAPES(found=len(order), asked=shapes)
    if found.wild > _MANY_OUTLIERS * found.rows:
        yield Kind.MANY_OUTLIERS(share=float(found.wild / found.rows))
    if (error := max(optimum.errors[k] for k in (order if shapes else order[:1]))) > LARGE_ERROR:
        yield Kind.UNCERTAIN(error=error)
