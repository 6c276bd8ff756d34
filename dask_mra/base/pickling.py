"""Pickles for the workers, in which a user's code keeps the name of its file."""

import io
import marshal
from types import CodeType
from typing import Any

import cloudpickle


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would put "<dynamic-code>" into every traceback
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def dumps(value: Any, **options: Any) -> bytes:
    """As `cloudpickle.dumps`."""
    _Pickler(file := io.BytesIO(), **options).dump(value)
    return file.getvalue()
