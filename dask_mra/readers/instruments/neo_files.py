"""The files that one of neo's readers takes a recording from."""

from collections import Counter
from pathlib import Path
from typing import Any

import neo.rawio

from ...base.errors import InputError
from ..shared.access import Stamp
from ..shared.trace import version_of

# The readers that search the folders below the one given, and the files that they take from there.
NESTED = {
    neo.rawio.OpenEphysBinaryRawIO: ("**/structure.oebin", "**/continuous.dat"),
    neo.rawio.OpenEphysRawIO: ("**/*.continuous",),
    neo.rawio.SpikeGLXRawIO: ("**/*.meta", "**/*.ap.bin", "**/*.lf.bin", "**/*.nidq.bin", "**/*.obx.bin"),
    neo.rawio.TdtRawIO: ("*/*.tsq", "*/*.tev", "*/*.sev"),
}


def nested_readers(folder: Path) -> list[type]:
    return [kind for kind, patterns in NESTED.items() if any(folder.glob(patterns[0]))]


def place_to_open(kind: Any, path: Path) -> Path:
    """The file or folder that neo is given. For old Open Ephys, that is the folder of one record node."""
    place = path.parent if kind.rawmode == "one-dir" and path.is_file() else path
    if kind is not neo.rawio.OpenEphysRawIO:
        return place
    nodes = sorted({file.parent for file in place.glob("**/*.continuous")})
    if len(nodes) > 1:
        raise InputError(
            f"{place} holds Open Ephys recordings in {len(nodes):,} folders; "
            f"name one of them, such as {nodes[-1]}, or the .continuous files of a channel"
        )
    return nodes[0] if nodes else place


def files_read(kind: Any, path: Path) -> list[Path]:
    folder = path if path.is_dir() else path.parent
    nested = {file for pattern in NESTED.get(kind, ()) for file in folder.glob(pattern)}
    _check_one_session(folder, [file for file in nested if file.suffix == ".oebin"])
    return sorted(nested.union(_files_beside(kind, path)))


def former_version(kind: Any, path: Path) -> str:
    """Release 0.2 went by the files of one folder, whether it read them or not."""
    return version_of([Stamp.of(file) for file in _files_beside(kind, path)])


def _files_beside(kind: Any, path: Path) -> list[Path]:
    """A recording's other files have its stem or lie in its folder. Results may be written there too."""
    if kind.rawmode == "one-file":
        return [path]
    folder = path if path.is_dir() else path.parent
    suffixes = {f".{suffix.lower()}" for suffix in (*kind.extensions, "eeg", "dat")} - {".txt", ".npy"}
    files = [file for file in sorted(folder.iterdir()) if file.is_file() and file.suffix.lower() in suffixes]
    return [file for file in files if kind.rawmode == "one-dir" or file.stem == path.stem]


def _check_one_session(folder: Path, structures: list[Path]) -> None:
    """neo knows a recording by its node, experiment and number, and would drop all but one namesake."""
    nodes = [file.parts[-4:-1] for file in structures]
    keys = Counter((node * node.startswith("Record"), *rest) for node, *rest in nodes)
    if any(count > 1 for count in keys.values()):
        raise InputError(f"{folder} holds several Open Ephys sessions; name the folder of each")
