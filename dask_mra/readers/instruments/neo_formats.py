"""Axon's ABF and the other formats of electrophysiology that neo reads in slices."""

import threading
import warnings
import weakref
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, BinaryIO

import neo.rawio
import numpy as np
from neo.rawio.neuralynxrawio.nlxheader import NlxHeader

from ...base.errors import InputError, ResultWarning
from ...base.padding import unpadded
from ..shared.access import Stamp
from ..shared.channels import choose_channel
from ..shared.request import ReadRequest
from ..shared.trace import Trace, instrument_trace
from .neo_files import files_read, former_version, nested_readers, place_to_open
from .sweeps import split_at

# These would guess a layout, or make up data, for any file with their suffix.
GUESSING = ("RawBinarySignalRawIO", "ExampleRawIO", "PhyRawIO")
# With these, a file that fails to open is more likely raw than damaged.
SHARED_SUFFIXES = ("", ".bin", ".dat", ".raw")
FIXED_EPISODES = (2, 5)  # ABF's modes with sweeps of one length: triggered by events, and episodic
OPEN_FILES = 4  # whose headers a worker remembers, since parsing one can take seconds
_ONE_AT_A_TIME = threading.Lock()  # a reader's open files are not safe to share between threads


def read(name: str, request: ReadRequest) -> list[Trace]:
    path = Path(name).resolve()
    kind, stamps = _recognise(name, path)
    _warn_of_neighbours(name, kind, path)
    reader = _open(kind, path, stamps)
    channels = reader.header["signal_channels"]
    number = choose_channel(name, [unpadded(str(each)) for each in channels["name"]], request.channel)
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
    if kind is neo.rawio.AxonRawIO and len(traces) == 1:
        return split_at(traces[0], _episode_starts(reader, traces[0].length))
    former = former_version(kind, path)
    return [replace(trace, former_version=former) for trace in traces]


def _recognise(name: str, path: Path) -> tuple[type, tuple[Stamp, ...]]:
    """The first of the readers for its suffix that finds signals in it, and the files that it may read."""
    failure: Exception | None = None
    for kind in _candidates(path):
        stamps = tuple(Stamp.of(file) for file in files_read(kind, path))
        try:
            if len(_open(kind, path, stamps).header["signal_channels"]):
                return kind, stamps
        except ImportError as error:
            failure = InputError(f"neo needs another package to read {name} ({error}); install that")
        except Exception as error:
            failure = failure or error
    if failure and (path.is_dir() or path.suffix.lower() not in SHARED_SUFFIXES):
        raise failure
    raise InputError(
        f"{name} is neither text nor in a format that is known to hold signals; if it holds raw samples, "
        "give their type as dtype (--dtype), such as int16, or else export it as .npy, HDF5, EDF or CSV"
        + ". For Open Ephys, name the recording's folder"
        * (path.name == "continuous.dat")
    )


def _candidates(path: Path) -> Sequence[type]:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(3) == b"ABF":
                return [neo.rawio.AxonRawIO]
    kinds = [
        *neo.rawio.get_rawio(path, exclusive_rawio=False),
        *(nested_readers(path) if path.is_dir() else []),
    ]
    return [kind for kind in dict.fromkeys(kinds) if kind.__name__ not in GUESSING]


@lru_cache(OPEN_FILES)
def _open(kind: Any, path: Path, stamps: tuple[Stamp, ...]) -> Any:
    """The stamps are part of the cache's key, so that a changed file is parsed anew."""
    try:
        return _parsed(kind, path)
    except ValueError as error:
        if "gap_tolerance_ms" not in str(error):
            raise
    # The recording was paused. Given a tolerance, neo makes a segment of each part.
    return _parsed(
        kind, path, gap_tolerance_ms=_half_a_sample(path) if kind is neo.rawio.NeuralynxRawIO else 0
    )


def _parsed(kind: Any, path: Path, **options: Any) -> Any:
    """A reader of the file that was named, and of as few of its neighbours as neo allows."""
    if kind is neo.rawio.NeuralynxRawIO and path.is_file():  # a file for each channel
        options["include_filenames"] = [path.name]
    if kind is neo.rawio.BlackrockRawIO and path.suffix.startswith(".ns"):  # a file for each rate
        options["nsx_to_load"] = int(path.suffix[-1])
    reader = kind(str(place_to_open(kind, path)), **options)
    if kind is neo.rawio.BlackrockRawIO:  # which keeps its files open in here, and never closes them
        weakref.finalize(reader, _close, vars(reader).setdefault("_nsx_fids", {}))
    reader.parse_header()
    return reader


def _close(files: dict[int, BinaryIO]) -> None:
    for file in files.values():
        file.close()


def _half_a_sample(path: Path) -> float:
    """In milliseconds, for the slowest of Neuralynx's files. Time stamps stray by less without a pause."""
    files = [file for file in (path.iterdir() if path.is_dir() else [path]) if file.suffix.lower() == ".ncs"]
    return 500 / min(NlxHeader(str(file))["sampling_rate"] for file in files)


def _episode_starts(reader: Any, length: int) -> range:
    """neo finds an ABF's sweeps in its synch array, and joins them where there is none."""
    header = reader._axon_info
    protocol = header.get("protocol", header)  # a section of its own from version 2 on
    if protocol["nOperationMode"] not in FIXED_EPISODES or header["lActualEpisodes"] < 2:
        return range(0)
    points = protocol["lNumSamplesPerEpisode"] // len(reader.header["signal_channels"])
    return range(0, length, int(points if 0 < points < length else length // header["lActualEpisodes"]))


def _warn_of_neighbours(name: str, kind: Any, path: Path) -> None:
    if kind.rawmode != "one-dir" or kind is neo.rawio.NeuralynxRawIO or path.is_dir():
        return
    if others := sum(file.suffix == path.suffix for file in path.parent.iterdir()) - 1:
        message = (
            f"{name} can only be read together with the {others:,} like it in its folder; "
            "move it to a folder of its own to read it alone"
        )
        warnings.warn(message, ResultWarning, stacklevel=2)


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
