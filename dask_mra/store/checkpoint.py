"""The finished passes of an iteration, kept in one file so that a rerun replays them instead."""

import base64
import json
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..datasets.attributes import FORMAT_VERSION
from . import files

Arrays = dict[str, np.ndarray]

_KIND = "dask-mra passes"


class Checkpoint:
    """Keeps a deterministic series of passes, each recognised by a key: a vector that it depends on.

    A recorded answer serves only the same `run` and the same key in the same place. From the
    first that differs, the passes are computed afresh and replace the rest.
    """

    def __init__(self, path: str | os.PathLike[str] | None, run: Mapping[str, Any]) -> None:
        self.location = None if path is None else files.locate(path)
        self.run = json.loads(json.dumps(run))
        self.passes = self._load(self.location) if self.location else []
        self.position = 0

    def replay(self, key: np.ndarray, compute: Callable[[], Arrays]) -> Arrays:
        """The next pass's arrays: as they were recorded, or else computed and recorded."""
        if self.location is None:
            return compute()
        recorded = self.passes[self.position] if self.position < len(self.passes) else {}
        # Format 1 called it "question". Its passes are those of a plainer model, and are made again.
        if not _same(recorded.get("key", []), key):
            arrays = {name: _packed(values) for name, values in compute().items()}
            self.passes[self.position :] = [{"key": key.tolist(), "arrays": arrays}]
            record = {"kind": _KIND, "format_version": FORMAT_VERSION, "run": self.run, "passes": self.passes}
            files.write(self.location, json.dumps(record).encode())
        self.position += 1
        return {name: _unpacked(*each) for name, each in self.passes[self.position - 1]["arrays"].items()}

    def _load(self, location: str) -> list[dict[str, Any]]:
        try:
            if (contents := files.read(location)) is None:
                return []
            record = json.loads(contents)
            if record["kind"] == _KIND and record["format_version"] <= FORMAT_VERSION:
                return record["passes"] if record["run"] == self.run else []
        except (IsADirectoryError, KeyError, TypeError, ValueError):
            pass
        raise InputError(
            f"{location} is no checkpoint that this version can read; remove it or choose another file"
        )


def _same(recorded: list[float], key: np.ndarray) -> bool:
    return len(recorded) == len(key) and np.allclose(recorded, key, rtol=1e-6, atol=1e-6)


def _packed(values: np.ndarray) -> tuple[tuple[int, ...], str]:
    return np.shape(values), base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def _unpacked(shape: list[int], text: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), "<f8").reshape(shape).copy()
