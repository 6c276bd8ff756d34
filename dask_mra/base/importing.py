"""Functions that are named in text, as "module:function" or "file.py:function"."""

import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from .errors import InputError

_FILE_MODULE = "dask_mra_user_file"


def names_function(text: Any) -> bool:
    return isinstance(text, str) and ":" in text


def import_function(text: str, folder: Path = Path()) -> Callable[..., Any]:
    """A file or a module is looked for in `folder` first, and then in the current one."""
    where, _, name = text.rpartition(":")
    try:
        module = _run_file(where, folder) if where.endswith(".py") else _import(where, folder)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"cannot import {where} ({type(error).__name__}: {error}); check that Python can, "
            'and write "module:function" or "file.py:function"'
        ) from error
    found: Any = getattr(module, name, None)
    if not callable(found):
        raise InputError(f"{where} has no function {name!r}; check the name after the colon")
    return found


def _import(name: str, folder: Path) -> ModuleType:
    with _searching(folder, Path()):
        return importlib.import_module(name)


def _run_file(name: str, folder: Path) -> ModuleType:
    """Run anew at each call, and left out of `sys.modules`, so that its functions travel as code."""
    places = [place / Path(name).expanduser() for place in (folder, Path())]
    if not (path := next((place for place in places if place.is_file()), None)):
        raise InputError(f"there is no file {name}; check the path before the colon")
    module = sys.modules[_FILE_MODULE] = ModuleType(_FILE_MODULE)  # dataclasses look their module up
    module.__file__ = str(path.resolve())
    try:
        with _searching(path.parent):
            exec(compile(path.read_bytes(), module.__file__, "exec"), vars(module))
    finally:
        del sys.modules[_FILE_MODULE]
    return module


@contextmanager
def _searching(*folders: Path) -> Iterator[None]:
    added = [str(folder.resolve()) for folder in folders]
    sys.path[:0] = added
    importlib.invalidate_caches()
    try:
        yield
    finally:
        for each in added:
            sys.path.remove(each)
