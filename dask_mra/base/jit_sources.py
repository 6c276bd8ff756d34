"""The source files on which a kernel's compiled code may depend.

numba's cache watches only the kernel's own file. After an update to a kernel in another file, its callers
would go on running the old code, and give the old results.
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import xxhash

_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def sources_digest(file: Path) -> str:
    """A digest of a module and of all that it imports from its own package, however indirectly.

    Compiled code holds copies of the kernels that it calls and of the constants that it reads.
    """
    found, pending = {file}, [file]
    while pending:
        new = set(_imports(pending.pop())) - found
        found |= new
        pending += new
    return xxhash.xxh3_64_hexdigest("\0".join(_text(each) for each in sorted(found)).encode())


@cache
def _text(file: Path) -> str:
    return file.read_text(encoding="utf-8")


@cache
def _imports(file: Path) -> tuple[Path, ...]:
    return tuple(path for path in _candidates(file) if path.is_file())


def _candidates(file: Path) -> Iterator[Path]:
    """In `from .a import b`, a may be a module or a package, and b may be a module too."""
    for dots, module, names in _RELATIVE_IMPORT.findall(_text(file)):
        origin = file.parents[len(dots) - 1].joinpath(*module.split("."))
        for place in [origin, *(origin / name for name in re.findall(r"\w+", names) if origin.is_dir())]:
            yield from (place.with_suffix(".py"), place / "__init__.py")
