"""The likelihood of rows or images: the search on a subsample, and then passes over all."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

from ....model.fitted import Model
from ....model.significance import LEAST_COUNT, NOTABLE_SHARE
from ...shared.diagnostics import Diagnostic, Doubt
from ..em import fit_em
from ..outcome import Outcome
from ..search import search
from .passes import FullPasses, Pass, PassExpectation
from .subsample import Subsample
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

    def outcome(self, moments_show_signal: bool) -> Outcome | None:
        """None if the rows hold no signal. A subsample may miss one that the moments of all the rows show."""
        sample, significant = self.sample, moments_show_signal and self.samples > 2 * len(self.sample)
        moments = sample.base if sample.base.components[0].signal.any() else None
        fit = search(sample.rungs(), moments, self.shapes, significant)
        if fit is None and sample.block.outlier.sum() >= LEAST_COUNT:
            _log.info("the rows that the screen set aside may be the pulses, rare and tall")
            fit = search(sample.unscreened().rungs(), moments, self.shapes, significant)
            fit = fit if fit and fit.found.counts[:-1].max() >= LEAST_COUNT else None
        if fit is None:
            return None
        if not fit.model.counts and (counts := sample.photon_counts(fit.found)):
            _log.info("the noise is that of photon counts, so their root is fitted")
            rooted = sample.rooted(counts)
            fit = (
                search(rooted.rungs(), replace(fit.model, noise=rooted.noise_alone), self.shapes, False)
                or fit
            )
            sample = rooted if fit.model.counts else sample
        fit, doubts = sample.constrained(fit)
        found = self._finished(sample.fine().expect(fit.model).refitted)
        return found and found.warned(*doubts)

    def _finished(self, start: Model) -> Outcome | None:
        sample, unseen = self.sample, self.samples > len(self.sample)
        held = start.with_floor(start.floor)
        held = replace(held, noise=held.noise.widened(sample.block.values.size)) if unseen else held
        fit = fit_em(
            FullPasses(partial(sample.planned, self.samples), self.run, sample.given, unseen),
            held,
            MAX_PASSES,
        )
        if (found := cast(PassExpectation, fit.found)).faded and len(start.components) == 1:
            return None
        outcome = sample.outcome(replace(fit, model=replace(fit.model, noise=start.noise)), self.shapes)
        outliers = round(found.outliers + outcome.stray_count)
        return replace(outcome.warned(*_check(found)), used=found.rows - outliers, outliers=outliers)


def _check(found: PassExpectation) -> Iterator[Diagnostic]:
    if found.outliers > NOTABLE_SHARE * found.rows:
        yield Doubt.MANY_OUTLIERS(share=found.outliers / found.rows)
