"""Reasons to doubt a result. This is the one place where they become text, each with its remedy."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

# Advice that is left out once an option was given, or replaced: [option|advice] or [option|advice|instead].
_ADVICE = re.compile(r"\[(\w+)\|([^|\]]*)\|?([^\]]*)\]")


class Doubt(Enum):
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
        'where 1 is expected; [shapes|if the rows mix several shapes, separate them with shapes="auto" '
        "(--shapes auto); else ]recover from the observations themselves, not their sums, "
        "and check any eta, law or noise level that you gave"
    )
    UNCERTAIN = "the signal is uncertain by about {error:.0%}; use more observations"
    TARGET_MISSED = "the estimated error is still above the target of {target:g}; that would take {needed}"
    CLIPPED = (
        "{share:.1%} of the observations are clipped at {level:.4g}, so the signal's peak comes out too low; "
        "lower the gain, or leave those observations out"
    )
    ALIASED = (
        "the grid is too coarse for the signal: {share:.0%} of the copies' size lies above Nyquist and is "
        "aliased, which the estimated error leaves out; simulate with a smaller spacing and more points"
    )
    GUESSED_POSES = (
        "single observations are too faint to show their poses, so the table's shifts, scales and angles are "
        "guesses, its heights are left out, and the aligned observations are aligned noise, whose mean is no "
        "check; the signal is not affected"
    )
    GAPS_FILLED = (
        "{share:.0%} of the points were not measured, and the sums hold an interpolation in their place, "
        "which blurs the signal; recover from the observations themselves, with the method auto"
    )
    BOUNDS_IGNORED = (
        "sums cannot allow for max_shift or diameter, so any neighbour is a part of the signal; "
        "recover from the observations themselves, with the method auto"
    )
    MEAN_MISFIT = (
        "the model misses the observations' mean by {share:.0%} of the signal, most of all at {place}; "
        "if something stays there that is not the signal, set those points to NaN"
    )
    VARIANCE_MISFIT = (
        "the observations vary in some places more than the model explains, by {share:.0%} of the signal, "
        "most of all at {place}; if a neighbour or an artefact lies there, set those points to NaN"
        "[max_shift|, or give max_shift (--max-shift) and {extent}]"
    )
    POWER_MISFIT = (
        "the observations hold more power than the model explains, by {share:.0%} of the signal, most of all "
        "at {place}; filter out any interference there, and check any noise level that you gave"
    )
    POSES_AT_EDGE = (
        "{share:.0%} of the copies lie at the edge of the range of shifts, and seem to belong beyond it; "
        "raise any max_shift (--max-shift), or cut the observations with more room"
    )
    OBJECT_AT_EDGE = (
        "the object reaches the edge of its frame or its diameter, so it is cut short or holds a part of a "
        "neighbour; cut larger frames, and give a diameter (--diameter) that just holds the object"
    )
    UNEVEN_ENDS = (
        "the rows end at another level than they begin, by {share:.0%} of the signal's range, and the model "
        "is of a pulse that returns to its baseline; take out any slope that all rows share, or for a step, "
        "recover from the rows' differences and sum the result up"
    )
    PADDED = (
        "{share:.0%} of the points are padding, filled by mirroring, which may repeat a pulse and so distort "
        "the sums; recover from the observations themselves, or cut the rows to lengths that are more alike"
    )
    MORE_SHAPES = (
        "about {share:.0%} of the pulses have another shape, and the result is the commonest one; "
        '[shapes|separate them with shapes="auto" (--shapes auto)|raise shapes (--shapes) to see them]'
    )
    FEWER_SHAPES = "the data support only {found} of the {asked} shapes asked for; lower shapes (--shapes)"
    MANY_OUTLIERS = (
        "{share:.0%} of the observations fit no shape and were set aside; look at them in the table of rows, "
        "and try [shapes|shapes (--shapes) or ]keep_all (--keep-all)"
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
    UNEXPLAINED = (
        "{share:.1%} of the recording is left unexplained, most of all from {start} to {stop}, and "
        "events there may be missed or false; look at it in the report: leave out artefacts"
        '[shapes|, or separate other kinds of event with shapes="auto" (--shapes auto)]'
    )
    BIASED_HEIGHT = (
        "the plain mean of the events is {ratio:.2f} times the pulse, so a part of it was taken for noise or "
        "drift; raise pulse_length (--pulse-length) if events last longer, and trust times more than heights"
    )
    FEW_EVENTS = (
        "the pulse rests on only {count:.0f} events; use a longer recording, or point at an event of the "
        "kind that you want with example (--example)"
    )
    VARIED_EVENTS = (
        "the events differ from the pulse by {variety:.0%} of their size, so they hardly share a shape; "
        'trust times more than heights[shapes|, or try shapes="auto" (--shapes auto)]'
        "[envelope|, or for bursts of an oscillation envelope=True (--envelope)]"
    )
    STACKED_EVENTS = (
        "{share:.0%} of the events lie on top of another, far more than by chance, so one event may be "
        "listed as several; raise pulse_length (--pulse-length) if events last longer, or merge close events"
    )
    MERGED_EVENTS = (
        "many events take several overlapping pulses to fit, and only the tallest of those is listed, so the "
        "pulse and its rate are rough; trust times more than heights"
    )
    SMALLER_EVENTS = (
        "smaller events, about {share:.0%} of all, fade into the noise and are left out; to list them too, "
        "point at one with example (--example)"
    )
    UNRESOLVED_EVENTS = (
        "the events are too faint or overlap too much to be told apart, so their number and the pulse's "
        "height are rough; use a recording with less noise or fewer events"
    )
    NO_COMMON_SHAPE = (
        "bursts stand out from the noise but share no shape, as when their phase is random, which is outside "
        "the model; any pulse is only the best of poor ones, so [envelope|use envelope=True (--envelope)|"
        "check that pulse_length (--pulse-length) suits one burst]"
        "[example|, or point at one with example (--example)]"
    )
    OSCILLATION = (
        "the recording is an oscillation that narrow-band noise or hum would give too, and the events are "
        "its cycles; if you want events that ride on it, point at one with example (--example)"
    )
    CARRIER_LOST = (
        "bursts of a fast oscillation are lost, since points are averaged {binning} at a time for so long a "
        "pulse_length; use envelope=True (--envelope), or a pulse_length (--pulse-length) "
        "of at most {longest}"
    )
    CLIPPED_TRACE = (
        "the recording is clipped at {level:.4g} in {share:.1%} of its points, so the pulse and the tallest "
        "events come out too low; lower the gain"
    )
    COLOURED_IMAGES = (
        "the images' noise is not white, as this method assumes, or their object is undersampled; "
        "use the method auto on the images themselves"
    )
    BISPECTRUM_ALONE = (
        "the power spectrum does not fit, as under coloured noise or varying heights, so the object is that "
        "of the bispectrum alone and its height may be off; recover from the images themselves"
    )
    IMAGES_MISFIT = (
        "no one object explains the sums: it misses them by {mismatch:.0%}; recover from the images "
        "themselves, with rotations (--rotations) if the object may turn"
    )
    VARIED_IMAGES = (
        "the images differ from the object by at least {variety:.0%} of its size, so it is a blurred mean; "
        'try {remedy}[shapes|shapes="auto" (--shapes auto)|a larger number of shapes (--shapes)]'
    )
    UNKNOWN_ANGLES = (
        "the images are too faint to show their angles, so the object may come out rounder than it is, "
        "by {hidden:.0%} or more; use more or clearer images"
    )
    WRONG_SYMMETRY = (
        "the images clearly prefer an object that lacks the given symmetry of order {order} by {change:.0%}, "
        "so the result is a blurred one; check symmetry (--symmetry), or leave it out"
    )
    COARSE_OBJECT = (
        "the object has more detail than the model can hold, and is smoothed to {spacing:.1f} pixels; "
        "crop the images to the part that matters"
    )
    AMBIGUOUS = "a mirrored or negated signal fits about as well; use more observations"
    OTHER = "{text}"  # from a stored result, in words that this version does not use

    @property
    def code(self) -> str:
        return self.name.lower()

    def __call__(self, **figures: Any) -> "Diagnostic":
        return Diagnostic(self, figures)


@dataclass(frozen=True)
class Diagnostic:
    """A kind of doubt with its figures. One that was read from a result keeps its `text` instead.

    It does not advise the options that were `given`.
    """

    kind: Doubt
    figures: Mapping[str, Any] = field(default_factory=dict)
    text: str = ""
    given: frozenset[str] = frozenset()

    def __str__(self) -> str:
        words = _ADVICE.sub(lambda advice: advice[3 if advice[1] in self.given else 2], self.kind.value)
        return self.text or words.format(**self.figures)

    @classmethod
    def stored(cls, code: str, text: str) -> "Diagnostic":
        kind = Doubt.__members__.get(code.upper(), Doubt.OTHER)
        return cls(kind, text=text or code.replace("_", " "))

    @classmethod
    def read(cls, text: str) -> "Diagnostic":
        """From a line of "warnings" in a result of format 1 or 2 that has no codes."""
        return cls(next(kind for kind in Doubt if re.match(_pattern(kind), text)), text=text)


def no_pulses(pulse_length: str) -> Diagnostic:
    """`NO_SIGNAL`, with the remedy for a recording."""
    remedy = f"check the channel, and that pulse_length (--pulse-length), now {pulse_length}, suits one pulse"
    return Diagnostic(Doubt.NO_SIGNAL, text=f"{_cause(Doubt.NO_SIGNAL)}; {remedy}")


def _cause(kind: Doubt) -> str:
    return kind.value.partition("; ")[0]


def _pattern(kind: Doubt) -> str:
    """Only the cause names a kind, so that a remedy can be reworded."""
    return ".*".join(map(re.escape, re.split(r"\{.*?\}", _cause(kind))))


ABOUT_THE_DATA = (Doubt.CLIPPED, Doubt.ALIASED)  # these hold whatever a later stage finds
# What the observations show of a model, and their sums cannot.
UNEXPLAINED_DATA = (Doubt.MEAN_MISFIT, Doubt.VARIANCE_MISFIT, Doubt.POWER_MISFIT, Doubt.UNEVEN_ENDS)
BEYOND_SUMS = {Doubt.GAPS_FILLED, Doubt.BOUNDS_IGNORED}
