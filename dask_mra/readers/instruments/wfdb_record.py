"""PhysioNet's WFDB records, through wfdb: a header, and files of samples beside it.

A record of several segments is put together here, since wfdb joins them whatever their units.
"""

import codecs
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from ...base.errors import InputError
from ..shared.access import Stamp
from ..shared.channels import choose_channel
from ..shared.request import ReadRequest
from ..shared.trace import Trace, instrument_trace, version_of
from ..text.encoding import header_text
from .sweeps import cut_across

DIFFERENCES = "8"  # a format of first differences, which cannot be read from the middle
NO_FILE = "~"  # in a record of several segments, where nothing was recorded
_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "c": -2, "": 0, "k": 3}
_BASE_UNITS = ("V", "A", "S", "T", "Pa", "Ohm", "Ω", "m", "g", "l", "L", "N", "W")


@dataclass(frozen=True)
class _Segment:
    """A header with its own samples, which begin at frame `start` of the whole record."""

    header: Path
    record: Any
    start: int
    frames: int
    encoding: str | None

    @property
    def files(self) -> list[Path]:
        return sorted({self.header.with_name(each) for each in self.record.file_name if each != NO_FILE})

    def units(self, channel: int) -> str:
        """wfdb drops what is not ASCII, which turns µV into V."""
        lines = [line.split() for line in self.header.read_bytes().removeprefix(codecs.BOM_UTF8).splitlines()]
        fields = [each for each in lines if each and not each[0].startswith(b"#")][1 + channel]
        written = fields[2].partition(b"/")[2] if len(fields) > 2 else b""
        if written.isascii():
            return self.record.units[channel] or ""
        return header_text(self.header, written, self.encoding)


def read(name: str, request: ReadRequest) -> list[Trace]:
    header = Path(name).absolute().with_suffix(".hea")
    record = wfdb.rdheader(str(header.with_suffix("")))
    segments = _segments(name, header, record, request.encoding)
    layout = segments[0]
    names = [each or "" for each in layout.record.sig_name or []]
    channel = choose_channel(name, names, request.channel)
    _check_readable(name, record, segments)
    if not (held := _holding(segments, channel)):
        raise InputError(f"{name} holds no samples of that channel; pick another with channel (--channel)")
    units = _common_units(name, layout.units(channel), [each.units(number) for each, number in held])
    per_frame = layout.record.samps_per_frame[channel] or 1
    parts = [
        (each.start * per_frame, _part(name, each, number, per_frame, record.fs, units))
        for each, number in held
    ]
    files = [header, *sorted({file for each in segments for file in each.files})]
    stamps = [Stamp.of(file) for file in dict.fromkeys([*files, *(each.header for each in segments)])]
    # A store that joined unlike units must not pass for this reading, even if its sampled digest agrees.
    converted = any(_factor(each.units(number), units) != 1 for each, number in held)
    former = "" if converted else version_of(stamps[: len(files)])
    length = record.sig_len * per_frame
    whole = replace(parts[0][1], length=length, cut=partial(cut_across, parts), former_version=former)
    return [
        replace(whole, reading={"channel": names[channel] or channel}, version=partial(version_of, stamps))
    ]


def _segments(name: str, header: Path, record: Any, encoding: str | None) -> list[_Segment]:
    if not isinstance(record, wfdb.MultiRecord):
        return [_Segment(header, record, 0, record.sig_len, encoding)]
    segments, starts = [], itertools.accumulate(record.seg_len, initial=0)
    for stem, start, frames in zip(record.seg_name, starts, record.seg_len, strict=False):
        if stem != NO_FILE:
            _check_present(name, own := header.with_name(f"{stem}.hea"))
            segments.append(
                _Segment(own, wfdb.rdheader(str(header.with_name(stem))), start, frames, encoding)
            )
    return segments


def _holding(segments: Sequence[_Segment], channel: int) -> list[tuple[_Segment, int]]:
    """The segments that have a channel, with its number in each.

    A first segment without samples lists all the channels, and the others then have some of them, by name.
    """
    if segments[0].frames:
        return [(each, channel) for each in segments if each.frames]
    wanted = segments[0].record.sig_name[channel]
    return [
        (each, each.record.sig_name.index(wanted))
        for each in segments
        if each.frames and wanted in each.record.sig_name
    ]


def _check_readable(name: str, record: Any, segments: Sequence[_Segment]) -> None:
    if record.sig_len is None or any(DIFFERENCES in each.record.fmt for each in segments):
        raise InputError(f"{name} gives no length, or is in format 8; write it again with wfdb.wrsamp")
    for each in segments:
        for file in each.files:
            _check_present(name, file)


def _check_present(name: str, file: Path) -> None:
    if not file.is_file():
        raise InputError(f"a part of {name} is in {file.name}, which is missing; put it beside the header")


def _common_units(name: str, stated: str, found: Sequence[str]) -> str:
    """The record's own units, or else the first segment's, if all segments can be converted to them."""
    for units in (stated, *found[:1]):
        if all(_factor(each, units) for each in found):
            return units
    raise InputError(
        f"the segments of {name} are in units that cannot be converted ({', '.join(sorted(set(found)))}); "
        "name the headers of the segments that share a unit"
    )


def _factor(units: str, target: str) -> float | None:
    """What turns values in one unit into the other. None unless they differ by an SI prefix at most."""
    if units == target:
        return 1.0
    for base in _BASE_UNITS:
        powers = {prefix + base: power for prefix, power in _PREFIXES.items()}
        if units in powers and target in powers:
            return 10.0 ** (powers[units] - powers[target])
    return None


def _part(name: str, segment: _Segment, channel: int, per_frame: int, rate: float, units: str) -> Trace:
    """`rate` is the whole record's, in frames a second."""
    if (segment.record.samps_per_frame[channel] or 1) != per_frame:
        raise InputError(f"the segments of {name} differ in sampling rate; name the headers of those alike")
    factor = _factor(segment.units(channel), units) or 1.0
    part = instrument_trace(
        name,
        [Stamp.of(file) for file in (segment.header, *segment.files)],
        partial(_samples, str(segment.header.with_suffix("")), channel, per_frame, factor),
        length=segment.frames * per_frame,
        rate=rate * per_frame,
        units=units,
        channel=channel,
    )
    part.cut(part.length - 1, part.length)()  # a truncated file fails now, not at the end of a run
    return part


def _samples(stem: str, channel: int, per_frame: int, factor: float, start: int, stop: int) -> np.ndarray:
    """A channel that is sampled faster than the others has several samples in each frame."""
    first, last = start // per_frame, -(-stop // per_frame)
    record = wfdb.rdrecord(stem, first, last, [channel], smooth_frames=False)
    return factor * record.e_p_signal[0][start - first * per_frame : stop - first * per_frame]
