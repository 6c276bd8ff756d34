"""PhysioNet's WFDB records, through wfdb: a header, and files of samples beside it."""

from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from ..base.errors import InputError
from .access import Stamp
from .channels import choose_channel
from .request import Request
from .trace import Trace, instrument_trace

DIFFERENCES = "8"  # a format of first differences, which cannot be read from the middle
NO_FILE = "~"  # in a record of several segments, where nothing was recorded


def read(name: str, request: Request) -> list[Trace]:
    header = Path(name).absolute().with_suffix(".hea")
    stem = str(header.with_suffix(""))
    record = wfdb.rdheader(stem, rd_segments=True)
    segments = [segment for segment in getattr(record, "segments", [record]) if segment]
    names = [each or "" for each in segments[0].sig_name or []]
    channel = choose_channel(name, names, request.channel)
    if record.sig_len is None or any(DIFFERENCES in segment.fmt for segment in segments):
        raise InputError(f"{name} gives no length, or is in format 8; write it again with wfdb.wrsamp")
    files = sorted(
        {header.with_name(each) for segment in segments for each in segment.file_name if each != NO_FILE}
    )
    for file in files:
        if not file.is_file():
            raise InputError(
                f"the samples of {name} are in {file.name}, which is missing; put it beside the header"
            )
    per_frame = segments[0].samps_per_frame[channel] or 1
    trace = instrument_trace(
        name,
        [Stamp.of(file) for file in (header, *files)],
        partial(_samples, stem, channel, per_frame),
        length=record.sig_len * per_frame,
        rate=record.fs * per_frame,
        units=segments[0].units[channel] or "",
        channel=names[channel] or channel,
    )
    trace.cut(trace.length - 1, trace.length)()  # a truncated file fails now, not at the end of a run
    return [trace]


def _samples(stem: str, channel: int, per_frame: int, start: int, stop: int) -> np.ndarray:
    """A channel that is sampled faster than the others has several samples in each frame."""
    first, last = start // per_frame, -(-stop // per_frame)
    record = wfdb.rdrecord(stem, first, last, [channel], smooth_frames=False)
    return record.e_p_signal[0][start - first * per_frame : stop - first * per_frame]
