"""Recordings that are kept in several files, or in a folder."""

from pathlib import Path

# By the suffix of a file that cannot be read alone, the suffixes that its header may have.
HEADERS = {".dat": (".hea", ".vhdr"), ".eeg": (".vhdr",), ".vmrk": (".vhdr",), ".bin": (".meta",)}
SESSION_SUFFIXES = (".ncs", ".continuous", ".oebin", ".meta", ".tsq")
# neo reads these with the rest of their folder.
FOLDER_SUFFIXES = (".oebin", ".tsq", ".tev", ".tbk", ".tdx", ".sev", ".mpx", ".lsx")
SESSION_DEPTH = 5  # as in day/session/Record Node 101/experiment1/recording1/structure.oebin
_ZARR_ROOTS = ("zarr.json", ".zarray", ".zgroup")


def header_of(path: Path) -> Path:
    """The header beside a file of samples, or else the file itself."""
    headers = (path.with_suffix(suffix) for suffix in HEADERS.get(path.suffix, ()))
    return next((header for header in headers if header.is_file()), path)


def recordings_in(path: Path) -> list[Path]:
    """What reading a path covers, under names that are the same whichever of its files was named."""
    if path.suffix.lower() in FOLDER_SUFFIXES and path.is_file():
        return [path.resolve().parent]
    if path.suffix == ".nev":  # Blackrock's events, which stand for all the signals beside them
        return [path.with_suffix(f".ns{number}").resolve() for number in range(1, 7)]
    return [header_of(path).resolve()]


def holds_a_session(folder: Path) -> bool:
    """Whether Neuralynx, Open Ephys, SpikeGLX or TDT keep a recording in this folder, or not far below it."""
    for depth in range(1, SESSION_DEPTH + 1):
        if any(path.suffix.lower() in SESSION_SUFFIXES for path in folder.glob("/".join("*" * depth))):
            return True
        if any((folder / root).exists() for root in _ZARR_ROOTS):
            break
    return False
