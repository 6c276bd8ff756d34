"""One .continuous file of Open Ephys's older format. neo would read the whole folder."""

import bisect
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from neo.rawio import openephysrawio as layout

from ...base.errors import InputError
from ..shared.access import Stamp
from ..shared.channels import choose_channel
from ..shared.request import ReadRequest
from ..shared.trace import Trace, instrument_trace
from .neo_files import former_version

RECORD = np.dtype(layout.continuous_dtype)  # a time stamp, counted in samples, and the samples from there on


def read(name: str, request: ReadRequest) -> list[Trace]:
    stamp = Stamp.of(name)
    header, starts = layout.read_file_header(stamp.path), _records(stamp.path)["timestamp"]
    if (np.diff(starts) < layout.RECORD_SIZE).any():
        raise InputError(
            f"the time stamps of {name} repeat or go back; export each recording in it as a file"
        )
    # Files are named as in 100_CH1, 100_CH1_2 for a second recording, or 100_RhythmData_CH1.
    named = [part for part in Path(name).stem.split("_")[1:] if not part.isdecimal()]
    label = named[-1] if named else str(header.get("channel", "")).strip("'")
    choose_channel(name, [label], request.channel)
    trace = instrument_trace(
        name,
        [stamp],
        partial(_samples, stamp.path, float(header["bitVolts"])),
        length=starts[-1] - starts[0] + layout.RECORD_SIZE,
        rate=header["sampleRate"],
        units="uV" if label.upper().startswith("CH") else "V",
        channel=label or 0,
    )
    return [replace(trace, former_version=former_version(layout.OpenEphysRawIO, stamp.path))]


def _records(path: Path) -> np.ndarray:
    count = (path.stat().st_size - layout.HEADER_SIZE) // RECORD.itemsize
    return np.memmap(path, RECORD, "r", layout.HEADER_SIZE, (count,))


def _samples(path: Path, gain: float, start: int, stop: int) -> np.ndarray:
    """Samples keep their times, so a pause is a gap."""
    records = _records(path)
    times = records["timestamp"][0] + np.arange(start, stop)
    # By bisect, since NumPy's search would first copy every time stamp out of the file.
    first, last = (bisect.bisect_right(records["timestamp"], time) for time in (times[0], times[-1]))
    records = np.array(records[first - 1 : last])
    record = np.searchsorted(records["timestamp"], times, "right") - 1
    within = times - records["timestamp"][record]
    stored = records["samples"][record, np.minimum(within, layout.RECORD_SIZE - 1)]
    return np.where(within < layout.RECORD_SIZE, stored * gain, np.nan)
