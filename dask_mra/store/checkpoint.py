"""The finished passes of an iteration, kept in one file so that a rerun replays them instead."""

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

    def answer(self, key: np.ndarray, compute: Callable[[], Arrays]) -> Arrays:
        if not (self.position < len(self.passes) and _same(self.passes[self.position]["question"], key)):
            answer = {name: np.asarray(value).tolist() for name, value in compute().items()}
            self.passes[self.position :] = [{"question": key.tolist(), "answer": answer}]
            if self.location:
                record = {
                    "kind": _KIND,
                    "format_version": FORMAT_VERSION,
                    "run": self.run,
                    "passes": self.passes,
                }
                files.write(self.location, json.dumps(record).encode())
        self.position += 1
        return {name: np.array(value) for name, value in self.passes[self.position - 1]["answer"].items()}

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
