"""One file of SpikeGLX, by neo's reading of its .meta. neo itself would read the whole folder."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from neo.rawio.spikeglxrawio import SpikeGLXRawIO, extract_stream_info, read_meta_file

from ..shared.access import Stamp
from ..shared.channels import choose_channel
from ..shared.request import ReadRequest
from ..shared.trace import Trace, instrument_trace
from .frames import Frames, count_frames
from .neo_files import former_version


def read(name: str, request: ReadRequest) -> list[Trace]:
    samples, meta = (Path(name).absolute().with_suffix(suffix) for suffix in (".bin", ".meta"))
    stream = extract_stream_info(meta, read_meta_file(meta))
    names = [str(each) for each in stream["channel_names"]]
    channel = choose_channel(name, names, request.channel)
    frames = Frames(samples, "<i2", stream["num_chan"], count_frames(samples, 2 * stream["num_chan"]))
    trace = instrument_trace(
        name,
        [Stamp.of(samples), Stamp.of(meta)],
        partial(frames.read, channel, float(stream["channel_gains"][channel])),
        length=frames.length,
        rate=stream["sampling_rate"],
        units=stream["units"],
        channel=names[channel],
    )
    return [replace(trace, former_version=former_version(SpikeGLXRawIO, samples.resolve()))]
