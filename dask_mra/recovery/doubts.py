"""Reasons to doubt a result, each with what the user can do about it."""

from collections.abc import Iterator

import numpy as np

from .fit.forward import EXPONENT, SKEW
from .fit.search import Outcome
from .fit.trust import Trust
from .narrowing import MAX_BAND
from .noise import looks_coloured
from .preparation import Prepared

_GOOD_MISFIT, _REJECTED_MISFIT = 1.5, 3.0
_TOLERATED_MISMATCH = 0.06  # real data never fit exactly
_LARGE_ERROR = 0.1
_LOST_POWER = 1e-3
_UNSETTLED, _UNCERTAIN = "the fit did not converge", "the signal is uncertain"
_STILL_RISING = "the likelihood did not converge"
NO_SIGNAL = (
    "no signal stands out from the noise, so the result means nothing; use more observations, "
    "and check that each row is one observation"
)


def about_data(prepared: Prepared, *, explained: bool = False) -> Iterator[str]:
    """Doubts that hold for any method. A spectrum that a plain fit `explained` is no coloured noise."""
    moments, occupied = prepared.moments, prepared.occupied
    if not occupied:
        yield NO_SIGNAL
    if moments.cyclic:
        return
    if not explained and prepared.noise.shape_error == 0 and looks_coloured(moments):
        yield (
            "the power spectrum is not flat at high frequencies, so the noise may be coloured or the signal "
            "undersampled; for coloured noise give noise-only records as noise= (--noise FILE)"
        )
    if _lost_above(prepared, moments.pairs.band):
        yield (
            f"the signal reaches ω = {occupied * prepared.grid.step:.3g}, above the band limit of "
            f"{moments.pairs.band * prepared.grid.step:.3g}; sum again with a higher band limit"
        )


def _lost_above(prepared: Prepared, band: int) -> bool:
    """Whether a telling share of the signal's power lies above a frequency index."""
    power = prepared.moments.power[: prepared.occupied + 1]
    return bool(band < prepared.occupied and power[band + 1 :].sum() > _LOST_POWER * power[1:].sum())


def about_fit(prepared: Prepared, outcome: Outcome, trust: Trust) -> Iterator[str]:
    plain = outcome.fit.model.law.name != "learned" and not outcome.fit.model.extras[[SKEW, EXPONENT]].any()
    yield from about_data(prepared, explained=plain and trust.misfit < _GOOD_MISFIT)
    if not prepared.occupied:
        return
    fit, preferred = outcome.fit, outcome.preferred
    if prepared.extent.band == MAX_BAND and _lost_above(
        prepared, int(MAX_BAND / fit.model.target.moments.share)
    ):
        yield "the signal has more detail than the fit can hold, and comes out smoothed; use shorter pulses"
    if not fit.converged:
        yield f"{_UNSETTLED}; use more observations, or give eta or the law if you know them"
    if preferred is not None:
        yield (
            f"the model is rejected: the data clearly prefer a {preferred.name} law with eta = "
            f"{preferred.eta:.3g} to the given {fit.model.law.name} law with eta = {fit.model.law.eta:.3g}; "
            "leave eta and law out"
        )
    if trust.misfit > _REJECTED_MISFIT and trust.mismatch > _TOLERATED_MISMATCH:
        yield (
            f"the model is rejected: it misses the moments by {trust.mismatch:.0%}, a misfit of "
            f"{trust.misfit:.3g} where 1 is expected; check for mixed shapes, pulses cut by the window, "
            "coloured noise (--noise FILE), or a wrong eta, law or noise level"
        )
    if (error := np.linalg.norm(trust.modes) / np.linalg.norm(fit.model.signal)) > _LARGE_ERROR:
        yield _uncertain(float(error))
    elif outcome.ambiguous:
        yield "a mirrored or negated signal fits about as well; use more observations"


def about_likelihood(earlier: list[str], converged: bool, error: float) -> Iterator[str]:
    """The starting result's doubts about the data and the model stand; those about its precision do not."""
    yield from (doubt for doubt in earlier if not doubt.startswith((_UNSETTLED, _UNCERTAIN, _STILL_RISING)))
    if not converged:
        yield f"{_STILL_RISING}; refine the result again to go on"
    if error > _LARGE_ERROR:
        yield _uncertain(error)


def _uncertain(error: float) -> str:
    return f"{_UNCERTAIN} by about {error:.0%}; use more observations"
