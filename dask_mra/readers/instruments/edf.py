"""EDF, EDF+ and BDF through edfio. BDF, and a file whose header needs mending, are converted once."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from ...base.errors import InputError, ResultWarning
from ...base.padding import unpadded
from ..shared.access import Stamp
from ..shared.channels import choose_channel
from ..shared.raw import ByteLayout, spooled_table
from ..shared.request import ReadRequest
from ..shared.trace import Trace, instrument_trace, line_of
from ..text.encoding import header_text

ENCODING = "latin-1"  # the standard asks for ASCII, but recorders write µV
RECORDS = slice(236, 244)  # the header's count of data records, -1 while recording
HEADER_BYTES = slice(184, 192)  # where the header gives its own size
SIGNALS = slice(252, 256)  # and the number of signals
BLOCK = 256  # bytes of header for the file, and again for each signal
SIGNAL_NUMBERS = ((104, 136), (216, 224))  # the bytes of a signal's block with its ranges, and its rate
BDF = b"\xff"


def read(name: str, request: ReadRequest) -> list[Trace]:
    stamp = Stamp.of(name)
    header = _header(stamp.path)
    mended = _mended(header)
    sliced = mended == header and not header.startswith(BDF)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Incomplete data record|.DF header indicates")  # judged below
        record = _open(stamp.path) if sliced else _load(stamp.path, mended)
    _check_whole(name, record, int(mended[RECORDS]))
    labels = [unpadded(signal.label) for signal in record.signals]
    channel = choose_channel(name, labels, request.channel)
    signal = record.signals[channel]
    if not (calibrated := _is_calibrated(signal)):
        message = f"{name} gives no usable range for this channel, so its values are the converter's counts"
        warnings.warn(message, ResultWarning, stacklevel=2)
    length = record.num_data_records * signal.samples_per_data_record
    units = unpadded(signal.physical_dimension).encode(ENCODING)
    trace = instrument_trace(
        name,
        [stamp],
        partial(_samples, stamp.path, channel, calibrated),
        length=length,
        rate=signal.sampling_frequency,
        units=header_text(name, units, request.encoding) if calibrated else "",
        channel=labels[channel] or channel,
    )
    if sliced:
        return [trace]
    values = np.ascontiguousarray(signal.data if calibrated else signal.digital, float)
    layout = ByteLayout.dense((1, length), values.dtype)
    table = spooled_table(name, request.spool, request.spool.append([values.data]), layout)
    return [replace(trace, cut=line_of(table.cut, 1, 0))]


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        fixed = file.read(BLOCK)
        return fixed + file.read(BLOCK * int(fixed[SIGNALS].strip(b"\0")))


def _mended(header: bytes) -> bytes:
    """With the numbers as the standard has them. Some recorders write decimal commas, or pad with NUL."""
    signals, mended = len(header) // BLOCK - 1, bytearray(header)
    fields = [slice(BLOCK + signals * first, BLOCK + signals * last) for first, last in SIGNAL_NUMBERS]
    for field in (HEADER_BYTES, slice(RECORDS.start, BLOCK), *fields):
        mended[field] = header[field].translate(bytes.maketrans(b",\0", b". "))
    return bytes(mended)


def _check_whole(name: str, record: Any, expected: int) -> None:
    if record.num_data_records < expected:
        raise InputError(
            f"{name} is truncated, with {record.num_data_records:,} of its {expected:,} records; "
            "copy or save it again"
        )
    if unpadded(record.reserved).endswith("+D") and not record.is_continuous:
        raise InputError(f"{name} has pauses between its records; export each continuous part as a file")


def _is_calibrated(signal: Any) -> bool:
    """Where it is not, edfio gives the counts without a word."""
    try:
        return abs(signal.physical_max - signal.physical_min) > 0 and signal.digital_max != signal.digital_min
    except ValueError:
        return False


def _open(path: Path) -> Any:
    return edfio.read_edf(path, lazy_load_data=True, header_encoding=ENCODING)


def _load(path: Path, header: bytes) -> Any:
    """The whole file, under this header in place of its own."""
    with path.open("rb") as file:
        file.seek(len(header))
        contents = header + file.read()
    return (edfio.read_bdf if header.startswith(BDF) else edfio.read_edf)(contents, header_encoding=ENCODING)


def _samples(path: Path, channel: int, calibrated: bool, start: int, stop: int) -> np.ndarray:
    signal = _open(path).signals[channel]
    read = signal.get_data_slice if calibrated else signal.get_digital_slice
    return read(start / signal.sampling_frequency, stop / signal.sampling_frequency)
