"""Axon's ABF and the other formats of electrophysiology that neo reads in slices."""

import threading
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import neo.rawio
import numpy as np

from ..base.errors import InputError
from .access import Stamp
from .channels import choose_channel
from .request import Request
from .trace import Trace, instrument_trace

# These would guess a layout, or make up data, for any file with their suffix.
GUESSING = ("RawBinarySignalRawIO", "ExampleRawIO", "PhyRawIO")
# With these, a file that fails to open is more likely raw than damaged.
SHARED_SUFFIXES = ("", ".bin", ".dat", ".raw")
OPEN_FILES = 4  # whose headers a worker remembers, since parsing one can take seconds
_ONE_AT_A_TIME = threading.Lock()  # a reader's open files are not safe to share between threads


def read(name: str, request: Request) -> list[Trace]:
    path = Path(name).resolve()
    kind, stamps = _recognise(name, path)
    reader = _open(kind, path, stamps)
    channels = reader.header["signal_channels"]
    number = choose_channel(name, [str(each) for each in channels["name"]], request.channel)
    chosen = channels[number]
    stream = list(reader.header["signal_streams"]["id"]).index(chosen["stream_id"])
    within = int(np.count_nonzero(channels["stream_id"][:number] == chosen["stream_id"]))
    sweeps = [
        (block, sweep)
        for block in range(reader.block_count())
        for sweep in range(reader.segment_count(block))
    ]
    traces = [
        instrument_trace(
            f"sweep {i} of {name}" if len(sweeps) > 1 else name,
            stamps,
            partial(_samples, kind, path, stamps, sweep, stream, within),
            length=reader.get_signal_size(*sweep, stream),
            rate=chosen["sampling_rate"],
            units=str(chosen["units"]),
            channel=str(chosen["name"]) or number,
        )
        for i, sweep in enumerate(sweeps)
    ]
    traces[-1].cut(traces[-1].length - 1, traces[-1].length)()  # a truncated file fails now
    return traces


def _recognise(name: str, path: Path) -> tuple[type, tuple[Stamp, ...]]:
    """The first of the readers for its suffix that finds signals in it, and the files that it may read."""
    failure: Exception | None = None
    for kind in _candidates(path):
        stamps = tuple(Stamp.of(file) for file in _files(kind, path))
        try:
            if len(_open(kind, path, stamps).header["signal_channels"]):
                return kind, stamps
        except ImportError as error:
            failure = InputError(f"neo needs another package to read {name} ({error}); install that")
        except Exception as error:
            failure = failure or error
    if failure and path.suffix.lower() not in SHARED_SUFFIXES:
        raise failure
    raise InputError(
        f"{name} is neither text nor in a format that is known to hold signals; if it holds raw samples, "
        "give their type as dtype (--dtype), such as int16, or else export it as .npy, HDF5, EDF or CSV"
    )


def _candidates(path: Path) -> Sequence[type]:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(3) == b"ABF":
                return [neo.rawio.AxonRawIO]
    return [
        kind for kind in neo.rawio.get_rawio(path, exclusive_rawio=False) if kind.__name__ not in GUESSING
    ]


def _files(kind: Any, path: Path) -> list[Path]:
    """A recording's other files have its stem or lie in its folder. Results may be written there too."""
    if kind.rawmode == "one-file" and kind is not neo.rawio.BrainVisionRawIO:
        return [path]
    folder = path if path.is_dir() else path.parent
    suffixes = {f".{suffix.lower()}" for suffix in (*kind.extensions, "eeg", "dat")} - {".txt", ".npy"}
    files = [file for file in sorted(folder.iterdir()) if file.is_file() and file.suffix.lower() in suffixes]
    return [file for file in files if kind.rawmode == "one-dir" or file.stem == path.stem]


@lru_cache(OPEN_FILES)
def _open(kind: Any, path: Path, stamps: tuple[Stamp, ...]) -> Any:
    """The stamps are part of the cache's key, so that a changed file is parsed anew."""
    if kind is neo.rawio.NeuralynxRawIO and path.is_file():  # a file for each channel
        reader = kind(dirname=str(path.parent), include_filenames=[path.name])
    else:
        reader = kind(str(path.parent if kind.rawmode == "one-dir" and path.is_file() else path))
    reader.parse_header()
    return reader


def _samples(
    kind: type,
    path: Path,
    stamps: tuple[Stamp, ...],
    sweep: tuple[int, int],
    stream: int,
    channel: int,
    start: int,
    stop: int,
) -> np.ndarray:
    with _ONE_AT_A_TIME:
        reader = _open(kind, path, stamps)
        stored = reader.get_analogsignal_chunk(*sweep, start, stop, stream, [channel])
        return reader.rescale_signal_raw_to_float(stored, "float64", stream, [channel])
