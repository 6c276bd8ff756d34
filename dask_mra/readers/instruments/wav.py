"""WAV and FLAC, through soundfile. Whole numbers are scaled so that full scale is 1."""

import re
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from ...base.errors import ResultWarning
from ..shared.access import Stamp
from ..shared.channels import choose_channel
from ..shared.request import ReadRequest
from ..shared.trace import Trace, instrument_trace

_CUT_SHORT = re.compile(r"^data\s*: \d+ \(should be", re.M)  # libsndfile's log, when it reads what is left


def read(name: str, request: ReadRequest) -> list[Trace]:
    stamp, info = Stamp.of(name), soundfile.info(name)
    channel = choose_channel(name, [""] * info.channels, request.channel)
    # Programs that write to a pipe cannot fill in the length, so this need not be a loss.
    if _CUT_SHORT.search(info.extra_info):
        message = (
            f"{name} is shorter than its header says, and may be truncated; {info.duration:g} s were read"
        )
        warnings.warn(message, ResultWarning, stacklevel=2)
    samples = partial(_samples, stamp.path, channel)
    return [
        instrument_trace(
            name, [stamp], samples, length=info.frames, rate=info.samplerate, units="", channel=channel
        )
    ]


def _samples(path: Path, channel: int, start: int, stop: int) -> np.ndarray:
    return soundfile.read(path, start=start, stop=stop, always_2d=True)[0][:, channel]
