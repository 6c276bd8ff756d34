"""Whether a file that no ledger lists looks like one of ours. It cannot tell whether that was edited."""

import io
import re
from contextlib import closing, suppress
from pathlib import PurePosixPath

from . import files
from .exports import is_saved_result
from .store import stored_attrs

PDF_CREATOR = "dask-mra sweep"
SWEEP_FIGURES = ("signal_error", "bispectrum_error", "eta_error", "recovered_signal")

_UNITS = r"(?: \(.*?\))?"
_PNG = r"\x89PNG.{,64}Software\0Matplotlib"
# How each file of a run or a sweep begins, and how an export does.
_OF_A_RUN = {
    "events.csv": rf'event,"?time{_UNITS}"?,sweep,height,scale,probability,component,residual\n',
    "alignments.csv": rf'observation,"?x_shift{_UNITS}"?,'
    r"scale,height,probability,outlier,component,residual\n",
    "report.png": _PNG,
}
_OF_A_SWEEP = {
    **dict.fromkeys(("sweep.csv", "slopes.csv"), r"signal,[^\n]*,signal_error"),
    **{f"{name}.png": _PNG for name in SWEEP_FIGURES},
    **{f"{name}.pdf": f"%PDF.*{PDF_CREATOR}" for name in SWEEP_FIGURES},
}
_EXPORTS = {
    ".csv": rf'(?:"?y{_UNITS}"?,)?"?x{_UNITS}"?,"?signal.*?,"?upper_95',
    ".nc": r"\x89HDF.*dask_mra_version",
}
_STORES = ("result.zarr", "alignments.zarr", "sweep.zarr")


def is_standard_output(folder: str, name: str) -> bool:
    """Whether the folder holds a run or a sweep, and such a one writes this name."""
    if name in _OF_A_SWEEP:
        return files.read(f"{folder}/sweep.json") is not None
    return (name in _OF_A_RUN or name in _STORES) and (
        any(is_saved_result(f"{folder}/{store}") for store in _STORES)
        or "format_version" in (stored_attrs(f"{folder}/sums.zarr") or {})
    )


def looks_like_standard_output(folder: str, name: str) -> bool:
    pattern = (_OF_A_RUN | _OF_A_SWEEP).get(name)
    return bool(pattern and is_standard_output(folder, name) and _begins(_start(f"{folder}/{name}"), pattern))


def looks_like_export(location: str) -> bool:
    """Whether `save` wrote this result, in an earlier release or from Python."""
    suffix, start = PurePosixPath(location).suffix.lower(), _start(location)
    if suffix == ".mat":
        import scipy.io  # slow to import, and seldom needed

        with suppress(Exception):  # SciPy has many ways to refuse a file
            found = scipy.io.loadmat(io.BytesIO(start), variable_names=["attributes"])
            return "dask_mra_version" in found["attributes"].dtype.names
    start = start.partition(b"\n")[0] if suffix == ".csv" else start
    return suffix in _EXPORTS and _begins(start, _EXPORTS[suffix])


def _start(location: str) -> bytes:
    with closing(files.blocks(location)) as blocks:
        return next(blocks, b"")


def _begins(contents: bytes, pattern: str) -> bool:
    return bool(re.match(pattern.encode(), contents, re.DOTALL))
