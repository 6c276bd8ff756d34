"""EDF and EDF+ through edfio, and BDF, which it cannot slice and which is converted once."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from ..base.errors import InputError
from .access import Stamp
from .channels import choose_channel
from .raw import Discretisation, spooled_table
from .request import Request
from .trace import Trace, instrument_trace, line_of

ENCODING = "latin-1"  # the standard asks for ASCII, but recorders write µV
RECORDS = slice(236, 244)  # the header's count of data records, -1 while recording


def read(name: str, request: Request) -> list[Trace]:
    stamp = Stamp.of(name)
    with stamp.path.open("rb") as file:
        header = file.read(RECORDS.stop)
    sliced = not header.startswith(b"\xff")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Incomplete data record|.DF header indicates")  # judged below
        record = _open(stamp.path, sliced)
    if record.num_data_records < int(header[RECORDS]):
        raise InputError(
            f"{name} is truncated, with {record.num_data_records:,} of its "
            f"{int(header[RECORDS]):,} records; copy or save it again"
        )
    if record.reserved.endswith("+D") and not record.is_continuous:
        raise InputError(f"{name} has pauses between its records; export each continuous part as a file")
    channel = choose_channel(name, [signal.label for signal in record.signals], request.channel)
    signal = record.signals[channel]
    length = record.num_data_records * signal.samples_per_data_record
    trace = instrument_trace(
        name,
        [stamp],
        partial(_samples, stamp.path, channel),
        length=length,
        rate=signal.sampling_frequency,
        units=signal.physical_dimension,
        channel=signal.label or channel,
    )
    if sliced:
        return [trace]
    offset = request.spool.append([np.ascontiguousarray(signal.data, float).data])
    table = spooled_table(name, request.spool, offset, Discretisation.dense((1, length), np.dtype(float)))
    return [replace(trace, cut=line_of(table.cut, 1, 0))]


def _open(path: Path, sliced: bool = True) -> Any:
    read = partial(edfio.read_edf, lazy_load_data=True) if sliced else edfio.read_bdf
    return read(path, header_encoding=ENCODING)  # type: ignore[operator]


def _samples(path: Path, channel: int, start: int, stop: int) -> np.ndarray:
    signal = _open(path).signals[channel]
    return signal.get_data_slice(start / signal.sampling_frequency, stop / signal.sampling_frequency)
