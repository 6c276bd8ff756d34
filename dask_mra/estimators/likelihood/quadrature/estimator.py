"""The likelihood of rows or images: the search on a subsample, and then passes over all."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

from ....model.grid import AnyGrid
from ....model.significance import LEAST_COUNT, NOTABLE_SHARE
from ...shared.diagnostics import Diagnostic, Doubt
from ..comparison import SCOUTING_STEPS
from ..em import Fit, fit_em
from ..outcome import Outcome
from ..search import search
from .bounds import check_shifts
from .checks import check_leftovers, check_max_shift
from .passes import FullPasses, Pass, PassExpectation
from .pattern import error_growth, settled, with_pattern
from .subsample import SampleExpectation, Subsample
from .sums import PassSums

MAX_PASSES = 24
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`run` makes a pass over all `samples` rows. The sample's base is the moments' model, if any."""

    sample: Subsample
    samples: int
    run: Callable[[Pass], PassSums]
    shapes: int | str | None
    grid: AnyGrid

    def outcome(self, moments_show_signal: bool) -> Outcome | None:
        """None if the rows hold no signal. A subsample may miss one that the moments of all the rows show."""
        sample, fit = self._searched(moments_show_signal and self.samples > 2 * len(self.sample))
        sample, fit = self._without_pattern(sample, fit) or (sample, fit)
        if fit is None:
            return None
        sample, fit = self._rooted(sample, fit) or (sample, fit)
        fit, doubts = sample.constrained(fit)
        last = sample.fine().expect(fit.model)
        if (found := self._finished(sample, last)) is None:
            return None
        known = {each.kind for each in found.estimates[0].diagnostics}
        doubts += [] if Doubt.POSES_AT_EDGE in known else check_max_shift(last)
        doubts += list(last.doubts()) or check_leftovers(last, self.grid, Doubt.VARIED_IMAGES in known)
        return found.warned(*doubts)

    def _searched(self, significant: bool) -> tuple[Subsample, Fit | None]:
        sample = self.sample
        moments = sample.base if sample.base.components[0].signal.any() else None
        fit = search(sample.rungs(), moments, self.shapes, significant)
        if fit is None and sample.block.outlier.sum() >= LEAST_COUNT:
            _log.info("the rows that the screen set aside may be the pulses, rare and tall")
            fit = search(sample.unscreened().rungs(), moments, self.shapes, significant)
            fit = fit if fit and fit.found.counts[:-1].max() >= LEAST_COUNT else None
        return sample, fit

    def _without_pattern(self, sample: Subsample, fit: Fit | None) -> tuple[Subsample, Fit] | None:
        """The search is made again without it, since it has hidden the shapes and their laws."""
        if not (found := with_pattern(sample, fit)):
            return None
        fit = search(found[0].rungs(), found[1].model, self.shapes, False)
        fit = fit and settled(found[0], fit.model, SCOUTING_STEPS)
        return (sample.lessened(cast(SampleExpectation, fit.found).sample.pattern), fit) if fit else None

    def _rooted(self, sample: Subsample, fit: Fit) -> tuple[Subsample, Fit] | None:
        if fit.model.counts or sample.pattern.any() or not (counts := sample.photon_counts(fit.found)):
            return None
        _log.info("the noise is that of photon counts, so their root is fitted")
        rooted = sample.rooted(counts)
        found = search(rooted.rungs(), replace(fit.model, noise=rooted.noise_alone), self.shapes, False)
        return (rooted, found) if found else None

    def _finished(self, sample: Subsample, last: SampleExpectation) -> Outcome | None:
        start, unseen = last.refitted, self.samples > len(sample)
        held = start.with_floor(start.floor)
        held = replace(held, noise=held.noise.widened(sample.block.values.size)) if unseen else held
        passes = FullPasses(partial(sample.planned, self.samples), self.run, sample.given, unseen)
        fit = fit_em(passes, held, MAX_PASSES)
        if (found := cast(PassExpectation, fit.found)).faded and len(start.components) == 1:
            return None
        fit = replace(fit, model=replace(fit.model, noise=start.noise))
        outcome = sample.outcome(fit, self.shapes, error_growth(last, self.samples))
        outliers = round(found.outliers + outcome.stray_count)
        return replace(outcome.warned(*_check(found)), used=found.rows - outliers, outliers=outliers)


def _check(found: PassExpectation) -> Iterator[Diagnostic]:
    if found.outliers > NOTABLE_SHARE * found.rows:
        yield Doubt.MANY_OUTLIERS(share=found.outliers / found.rows)
    if found.model.group.localised:
        yield from check_shifts(found)
