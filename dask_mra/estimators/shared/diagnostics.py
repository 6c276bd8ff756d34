"""Reasons to doubt a result. This is the one place where they become text, each with its remedy."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any


class Kind(Enum):
    NO_SIGNAL = (
        "no signal stands out from the noise, so the result means nothing; use more observations, "
        "and check that each row is one observation"
    )
    COLOURED_NOISE = (
        "the power spectrum is not flat at high frequencies, so the noise may be coloured or the signal "
        "undersampled; for coloured noise give noise-only records as noise= (--noise FILE)"
    )
    ABOVE_BAND_LIMIT = (
        "the signal reaches ω = {reach:.3g}, above the band limit of {limit:.3g}; "
        "sum again with a higher band limit"
    )
    TOO_DETAILED = (
        "the signal has more detail than the fit can hold, and comes out smoothed; use shorter pulses"
    )
    FIT_NOT_CONVERGED = (
        "the fit did not converge; use more observations, or give eta or the law if you know them"
    )
    LIKELIHOOD_NOT_CONVERGED = (
        "the likelihood did not converge; check in the report that the model suits the data, "
        "and if it does, go on with refine in Python"
    )
    WRONG_LAW = (
        "the model is rejected: the data clearly prefer a {better} law with eta = {better_eta:.3g} "
        "to the given {given} law with eta = {given_eta:.3g}; leave eta and law out"
    )
    MISFIT = (
        "the model is rejected: it misses the moments by {mismatch:.0%}, a misfit of {misfit:.3g} "
        'where 1 is expected; if the rows mix several shapes, separate them with shapes="auto" '
        "(--shapes auto); else recover from the observations themselves, not their sums, "
        "and check any eta, law or noise level that you gave"
    )
    UNCERTAIN = "the signal is uncertain by about {error:.0%}; use more observations"
    AMBIGUOUS = "a mirrored or negated signal fits about as well; use more observations"
    CLIPPED = (
        "{share:.1%} of the observations are clipped at {level:.4g}, so the signal's peak comes out too low; "
        "lower the gain, or leave those observations out"
    )
    PADDED = (
        "{share:.0%} of the points are padding, filled by mirroring, which may repeat a pulse and so distort "
        "the sums; recover from the observations themselves, or cut the rows to lengths that are more alike"
    )
    MORE_SHAPES = (
        "about {share:.0%} of the pulses have another shape, and the result is the commonest one; "
        'separate them with shapes="auto" (--shapes auto)'
    )
    FEWER_SHAPES = "the data support only {found} of the {asked} shapes asked for; lower shapes (--shapes)"
    MANY_OUTLIERS = (
        "{share:.0%} of the observations fit no shape and were set aside; look at them in the table of rows, "
        "and try shapes (--shapes) or keep_all (--keep-all)"
    )
    PULSE_TOO_LONG = (
        "the pulse is longer than pulse_length, and is cut short; raise pulse_length (--pulse-length)"
    )
    NO_PHASES = (
        "the bispectrum is too faint to fix the signal's phases, as when its band spans under an octave, and "
        "noise in that band would look the same; recover from the observations themselves, or use more"
    )
    UNKNOWN_HEIGHT = (
        "the heights vary widely or many rows are empty, and sums cannot tell which: the signal's height is "
        "right only if every row holds a pulse; recover from the observations themselves"
    )
    UNKNOWN_RATE = (
        "under coloured noise the moments give the pulse's shape, but neither its height nor its rate; "
        "refine the result on the recording itself"
    )
    OTHER = "{text}"  # from a stored result, in words that this version does not use

    def __call__(self, **figures: Any) -> "Diagnostic":
        return Diagnostic(self, figures)


@dataclass(frozen=True)
class Diagnostic:
    """A kind of doubt with its figures. One that was read from a result keeps its `text` instead."""

    kind: Kind
    figures: Mapping[str, Any] = field(default_factory=dict)
    text: str = ""

    def __str__(self) -> str:
        return self.text or self.kind.value.format(**self.figures)

    @classmethod
    def read(cls, text: str) -> "Diagnostic":
        """The diagnostic that gave a line of a result's attribute "warnings"."""
        return cls(next(kind for kind in Kind if re.match(_pattern(kind), text)), text=text)


def no_pulses(pulse_length: str) -> Diagnostic:
    """`NO_SIGNAL`, with the remedy for a recording."""
    remedy = f"check the channel, and that pulse_length (--pulse-length), now {pulse_length}, suits one pulse"
    return Diagnostic(Kind.NO_SIGNAL, text=f"{_cause(Kind.NO_SIGNAL)}; {remedy}")


def _cause(kind: Kind) -> str:
    return kind.value.partition("; ")[0]


def _pattern(kind: Kind) -> str:
    """Only the cause names a kind, so that a remedy can be reworded."""
    return ".*".join(map(re.escape, re.split(r"\{.*?\}", _cause(kind))))


ABOUT_THE_DATA = (Kind.CLIPPED,)  # these hold whatever a later stage finds
LARGE_ERROR = 0.1  # a relative error from which a signal is called uncertain
