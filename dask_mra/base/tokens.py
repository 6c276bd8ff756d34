"""A digest of what a function computes, the same in every process, so that an edit shows.

Dask's tokens hash a pickle. That holds only the name of a function which can be imported, and the cell
and line numbers of one which cannot, so it misses edits to the first and sees false ones in the second.
"""

import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import xxhash

_LITERALS = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice, PurePath, np.generic)


@dataclass(frozen=True)
class Token:
    """`modules` are the user's own imported modules, whose code went into the `digest`."""

    digest: str
    modules: tuple[ModuleType, ...]


def token_of(value: Any) -> Token:
    """Follows code, defaults, closures and globals, and stops at installed packages."""
    walk = _Walk()
    walk.add(value)
    return Token(walk.hash.hexdigest(), tuple(walk.modules.values()))


class _Walk:
    def __init__(self) -> None:
        self.hash = xxhash.xxh3_64()
        self.modules: dict[str, ModuleType] = {}
        self._seen: dict[int, tuple[int, Any]] = {}  # keeps each value alive, so that no id is used twice

    def add(self, value: Any) -> None:
        if isinstance(value, _LITERALS):
            self.hash.update(f"{value!r},".encode(errors="backslashreplace"))
        elif id(value) in self._seen:
            self.add(self._seen[id(value)][0])
        else:
            if not isinstance(value, tuple | frozenset):  # equal constants are sometimes one object
                self._seen[id(value)] = len(self._seen), value
            for part in (type(value).__name__, *self._parts(value), "end"):
                self.add(part)

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, xxhash.xxh3_128_hexdigest(value.tobytes())]
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, set | frozenset):
            return sorted(token_of(each).digest for each in value)
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_freevars]
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        return self._object_parts(value)

    def _function_parts(self, function: FunctionType) -> list[Any]:
        enclosed = list(_enclosed(function))
        if not self._is_users(function.__globals__):  # a library's decorator may enclose the user's code
            return [function.__module__, function.__qualname__, enclosed]
        names = list(dict.fromkeys(_names(function.__code__)))
        used = [function.__globals__[name] for name in names if name in function.__globals__] + enclosed
        defaults = [function.__defaults__, function.__kwdefaults__]
        return [function.__code__, defaults, used, list(self._members(used, names, set()))]

    def _members(self, values: list[Any], names: list[str], visited: set[str]) -> Iterator[Any]:
        """What code that uses these names can take from the user's modules among the values."""
        for module in values:
            if isinstance(module, ModuleType) and module.__name__ not in visited:
                visited.add(module.__name__)
                if self._is_users(vars(module)):
                    members = [vars(module)[name] for name in names if name in vars(module)]
                    yield from (*members, *self._members(members, names, visited))

    def _class_parts(self, kind: type) -> list[Any]:
        if not self._is_users_class(kind):
            return [kind.__module__, kind.__qualname__]
        members = vars(kind).items()
        own = {key: each for key, each in members if callable(each) or not key.startswith(("__", "_abc_"))}
        return [kind.__bases__, own]

    def _object_parts(self, value: Any) -> list[Any]:
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        if callable(value) and hasattr(value, "__wrapped__"):  # cached, compiled or static
            return [value.__wrapped__]
        if self._is_users_class(type(value)) and hasattr(value, "__dict__"):
            return [type(value), vars(value)]
        if value is np.random.mtrand._rand:  # held by scipy's distributions, and seeded anew in each process
            return []
        try:  # a library's object, by the state that a pickle would hold
            state = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        except Exception:  # an open file, a lock or a connection, each of which refuses in its own way
            return [getattr(value, "__name__", "")]
        return [list(part) if isinstance(part, Iterator) else part for part in state]

    def _is_users_class(self, kind: type) -> bool:
        module = sys.modules.get(kind.__module__)
        return module is None or self._is_users(vars(module))

    def _is_users(self, namespace: dict[str, Any]) -> bool:
        """Whether a module's globals are those of a script, a notebook or a file that is not installed."""
        name, file = namespace.get("__name__", ""), namespace.get("__file__")
        if name == "__main__" or name not in sys.modules:
            return True
        if not (file and file.endswith(".py")) or _is_installed(file):
            return False
        self.modules[name] = sys.modules[name]
        return True


@cache
def _is_installed(file: str) -> bool:
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    path = Path(file).resolve()
    return any(
        path.is_relative_to(Path(each).resolve()) for each in [*libraries, str(Path(__file__).parents[1])]
    )


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _enclosed(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not yet assigned
            yield None
