"""One channel of a file of raw samples, whose layout a separate header gives."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...base.errors import InputError


@dataclass(frozen=True)
class Frames:
    """`length` samples of each of `channels`: interleaved, or else one channel after the other."""

    path: Path
    dtype: str
    channels: int
    length: int
    offset: int = 0
    interleaved: bool = True

    def read(self, channel: int, gain: float, start: int, stop: int) -> np.ndarray:
        order = "C" if self.interleaved else "F"
        stored = np.memmap(self.path, self.dtype, "r", self.offset, (self.length, self.channels), order)  # type: ignore[call-overload]
        return stored[start:stop, channel].astype(float) * gain


def count_frames(path: Path, frame_bytes: int, other_bytes: int = 0) -> int:
    """How many frames a file holds besides its header. Refuses a part of one."""
    count, rest = divmod(path.stat().st_size - other_bytes, frame_bytes)
    if rest:
        raise InputError(f"{path} is truncated, or does not match its header; copy or save it again")
    return count
