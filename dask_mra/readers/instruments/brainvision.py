"""BrainVision: a header, a file of samples and a file of markers.

neo ignores the resolution of floats and the pauses, and reads no header in the ANSI code page.
"""

import re
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np

from ...base.errors import InputError, ResultWarning
from ..shared.access import Stamp
from ..shared.channels import choose_channel
from ..shared.request import ReadRequest
from ..shared.trace import Trace, instrument_trace, version_of
from ..text.encoding import header_text
from .frames import Frames, count_frames
from .sweeps import split_at

Section = dict[str, str]

TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
DEFAULT_UNITS = "uV"


def read(name: str, request: ReadRequest) -> list[Trace]:
    path = (
        Path(name).resolve() if name.lower().endswith(".vhdr") else Path(name).with_suffix(".vhdr").resolve()
    )
    header = _sections(path, request.encoding)
    common = header["common infos"]
    frames = _frames(name, path, common, header.get("binary infos", {}))
    # Each is "name,reference,resolution,unit", and may stop early.
    channels = [
        [*header["channel infos"][f"ch{i + 1}"].split(","), "", "", ""] for i in range(frames.channels)
    ]
    channel = choose_channel(name, [fields[0] for fields in channels], request.channel)
    label, _, resolution, units, *_ = channels[channel]
    trace = instrument_trace(
        name,
        [Stamp.of(file) for file in sorted([path, frames.path])],
        partial(frames.read, channel, float(resolution.strip() or 1)),
        length=frames.length,
        rate=1e6 / float(common["samplinginterval"]),
        units=units.strip().replace("µ", "u") or DEFAULT_UNITS,
        channel=label or channel,
    )
    namesakes = [
        file for suffix in (".dat", ".eeg", path.suffix) if (file := path.with_suffix(suffix)).exists()
    ]
    trace = replace(trace, former_version=version_of([Stamp.of(file) for file in namesakes]))
    return split_at(trace, _segment_starts(name, path, common, request.encoding))


def _sections(path: Path, encoding: str | None) -> dict[str, Section]:
    """With names in lower case. configparser would stop at the free text of the section Comment."""
    sections: dict[str, Section] = {}
    section: Section = {}
    for line in re.split(r"[\r\n]+", header_text(path, path.read_bytes(), encoding)):
        if title := re.match(r"\[(.+)\]", line):
            section = sections.setdefault(title[1].lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            section[key.strip().lower()] = value.strip()
    return sections


def _frames(name: str, header: Path, common: Section, binary: Section) -> Frames:
    if common.get("dataformat") != "BINARY" or binary.get("binaryformat") not in TYPES:
        raise InputError(f"the samples of {name} are text or of an unknown type; export them as binary")
    if (path := _companion(header, common["datafile"])) is None:
        raise InputError(
            f"the samples of {name} are in {common['datafile']}, which is missing; put it beside the header"
        )
    dtype = (">" if binary.get("usebigendianorder") == "YES" else "<") + TYPES[binary["binaryformat"]]
    channels, offset = int(common["numberofchannels"]), int(binary.get("dataoffset", 0))
    length = count_frames(
        path, channels * np.dtype(dtype).itemsize, offset + int(binary.get("trailersize", 0))
    )
    interleaved = common.get("dataorientation") != "VECTORIZED"
    if length < (expected := int(common.get("datapoints") or 0)):
        message = f"{path} is truncated, with {length:,} of its {expected:,} samples"
        if not interleaved:  # the channels would run into each other
            raise InputError(f"{message}; copy or save it again")
        warnings.warn(message, ResultWarning, stacklevel=2)
    return Frames(path, dtype, channels, length, offset, interleaved)


def _companion(header: Path, stated: str) -> Path | None:
    """A file that the header names, or the header's namesake if the three files were renamed."""
    written = PureWindowsPath(stated.replace("$b", header.stem))
    places = (
        header.parent / written.as_posix(),
        header.with_name(written.name),
        header.with_suffix(written.suffix),
    )
    return next((place for place in places if place.is_file()), None)


def _segment_starts(name: str, header: Path, common: Section, encoding: str | None) -> list[int]:
    """Where the recording went on after a pause. Markers count samples from 1."""
    if not (stated := common.get("markerfile")):
        return []
    if (path := _companion(header, stated)) is None:
        message = f"{stated} is missing, so any pauses in {name} go unnoticed; put it beside the header"
        warnings.warn(message, ResultWarning, stacklevel=2)
        return []
    markers = [marker.split(",") for marker in _sections(path, encoding).get("marker infos", {}).values()]
    return [int(fields[2]) - 1 for fields in markers if fields[0].strip().lower() == "new segment"]
