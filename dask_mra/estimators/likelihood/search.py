"""The one search, on a subsample: the best start, whether it is a signal, more shapes, and fewer terms."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from ...model.fitted import Model
from .comparison import SCOUTING_STEPS, STEPS, Sample, adapted, compare, continued, holds_signal, likeliest
from .em import Fit, fit_em
from .grids import FINE
from .shapes import with_shapes, without_hidden_parts

_log = logging.getLogger(__name__)


def search(
    samples: Sequence[Sample],
    moments: Model | None,
    shapes: int | str | None,
    significant: bool,
    scouted: Fit | None = None,
) -> Fit | None:
    """The model that some subsamples of rising size support, or None if they hold no signal.

    The `moments` are `significant` if they show a signal, in more data than the subsamples hold.
    The first sample's own starts may have been `scouted` already.
    """
    number, fit = best_start(samples, moments, scouted, significant)
    larger, whole = (samples[min(number + more, len(samples) - 1)] for more in (1, 2))
    if fit and not significant and not holds_signal(samples[number], fit):
        if samples[number] is whole or not holds_signal(whole, fit := fit_em(whole, fit.model, STEPS // 2)):
            return None
        larger = whole
    if fit:
        fit = with_shapes(larger, without_hidden_parts(larger, fit_em(larger, fit.model, STEPS // 2)), shapes)
    if significant and moments and not _are_outgrown(moments, whole, fit):
        fit, standing = _contest(whole, moments, fit, settled=larger is whole)
        if standing:
            return standing
    elif fit and larger is not whole:
        fit = fit_em(whole, fit.model, 2)
    return None if fit is None or fit.found.faded else simplified(whole, fit)


def best_start(
    samples: Sequence[Sample], moments: Model | None, best: Fit | None = None, significant: bool = False
) -> tuple[int, Fit | None]:
    """The likeliest start on the smallest of the `samples` that shows it clearly, and that sample's number.

    The `moments` see pulses that are too faint for a subsample, so their model stands unless it is beaten.
    On the last sample that holds only if they are `significant`.
    """
    beaten = False
    for number, sample in enumerate(samples):
        moments = replace(moments, noise=best.model.noise) if moments and best else moments
        starts = {"the moments": sample.loosened(moments)} if moments else {}
        starts |= {"the best so far": best.model} if best else {}
        starts |= dict(sample.starts()) if not (best and (moments or beaten or not number)) else {}
        scouts = sample.scouted(starts, SCOUTING_STEPS)
        best, incumbent = None, "the moments" if significant or sample is not samples[-1] else ""
        while not best and (name := likeliest(sample, scouts, incumbent)):
            _log.info("on sample %d, the best of %d starts is %s", number, len(scouts), name)
            best = None if (fit := continued(sample, scouts.pop(name), STEPS // 2)).found.faded else fit
        if best and "the moments" in scouts and not scouts["the moments"].found.faded:
            moments, beaten = None, True
        if best and best.found.is_clear:
            return number, best
    return len(samples) - 1, best


def _are_outgrown(moments: Model, sample: Sample, fit: Fit | None) -> bool:
    """By a fit of more shapes, or of clean copies: a law that the moments have guessed would bias those."""
    if fit is None or fit.found.faded:
        return False
    clean = max(shape.grid.energy for shape in fit.found.shapes) > FINE.energy and sample.given.free_law
    return clean or len(fit.model.components) > len(moments.components)


def _contest(sample: Sample, moments: Model, fit: Fit | None, settled: bool) -> tuple[Fit | None, Fit | None]:
    """The fit, `settled` on this sample; and that of the moments, unless it is significantly worse."""
    if fit and not fit.found.faded:
        moments = replace(moments, noise=fit.model.noise)
        fits = sample.scouted(({} if settled else {"own": fit.model}) | {"moments": moments}, 3)
        fit, rival = fits.get("own", fit), fits["moments"]
        if not fit.found.faded and (rival.found.faded or compare(sample, fit, rival).significant):
            return fit, None
    _log.info("the shapes and laws of the moments stand")
    return fit, adapted(sample, moments, 2)


def simplified(sample: Sample, fit: Fit) -> Fit:
    """Without each freedom that does not gain significantly."""
    for name, simplify in sample.simplifications().items():
        if (model := simplify(fit.found)) is None:
            continue
        plainer = fit_em(sample, model, 1)
        if 1 < (gain := compare(sample, fit, plainer)).total / gain.threshold < 5:  # a step may make it up
            gain = compare(sample, fit, plainer := fit_em(sample, plainer.model, 1))
        _log.info("the model %s %s: %s", "keeps" if gain.significant else "drops", name, gain)
        fit = fit if gain.significant or plainer.found.faded else plainer
    return fit
