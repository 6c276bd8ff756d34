"""Finding the data, and their coordinates, among the arrays of a file or Dataset."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.errors import InputError
from ...model.grid import MIN_POINTS
from ..shared.channels import listing
from ..shared.coordinates import Coordinate, make_coordinate, names_time
from ..shared.planes import ArrayPlane, Shaped, choose_plane
from ..shared.request import ReadRequest
from ..shared.stacks import may_be_images
from ..shared.table import InputTable


@dataclass(frozen=True)
class Variables:
    """The arrays of a file, by name.

    `table` opens a plane of one. `scales` names the array that labels each of its axes, if any does.
    `words` reads an array of text.
    """

    owner: str
    arrays: Mapping[str, Shaped]
    table: Callable[[str, ArrayPlane], InputTable]
    scales: Callable[[str], Sequence[str | None]] = lambda key: ()
    words: Callable[[str], Sequence[str]] = lambda key: ()


def variable_table(variables: Variables, request: ReadRequest) -> InputTable:
    """The array that was asked for, or the only one that fits, with its labels."""
    arrays = variables.arrays
    labels = {scale for key in arrays for scale in variables.scales(key) if scale}
    key = choose_variable(variables.owner, arrays, request, labels)
    scales = [*variables.scales(key), *[None] * len(arrays[key].shape)][: len(arrays[key].shape)]
    words = [variables.words(s) if s and arrays[s].dtype.kind in "OSTU" else () for s in scales]
    plane = choose_plane(f"variable {key!r} of {variables.owner}", arrays[key], request, words, scales)
    reading = {"variable": key} | plane.reading | ({"channel": key} if request.channel == key else {})
    table = replace(variables.table(key, plane), reading=reading, headings=plane.of_axes(words, ()))
    scales = list(plane.of_axes(scales, None))
    if not request.continuous:
        return replace(table, coordinates=tuple(_coordinate(_scale(variables, s)) for s in scales))
    scales = [s or times_beside(arrays, key, size) for s, size in zip(scales, plane.shape, strict=True)]
    return replace(table, clocks=tuple(_scale(variables, scale) for scale in scales))


def _scale(variables: Variables, key: str | None) -> InputTable | None:
    if key is None or variables.arrays[key].dtype.kind not in "iufmM":
        return None
    return replace(variables.table(key, ArrayPlane(variables.arrays[key].shape)), name=key)


def _coordinate(scale: InputTable | None) -> Coordinate | None:
    if scale is None:
        return None
    values = np.concatenate([np.asarray(slab) for slab in scale.cut(0, 0, 1)()], axis=None)
    return make_coordinate(scale.name, values, scale.units)


def times_beside(arrays: Mapping[str, Shaped], key: str, length: int) -> str | None:
    """The one vector of that length, in the same group, whose name says that it holds times."""
    found = [
        other
        for other, array in arrays.items()
        if other != key
        and other.rpartition("/")[0] == key.rpartition("/")[0]
        and array.shape in ((length,), (1, length), (length, 1))
        and names_time(other.rpartition("/")[2])
    ]
    return found[0] if len(found) == 1 and length > 1 else None


def choose_variable(owner: str, arrays: Mapping[str, Shaped], request: ReadRequest, scales: set[str]) -> str:
    """The name of the array that was asked for, or of the only one that fits and is none of the `scales`."""
    if not arrays:
        raise InputError(f"{owner} holds no numeric array; save the observations as a plain matrix")
    if request.variable is not None:
        if request.variable.lstrip("/") not in arrays:
            raise InputError(f"{owner} has no variable {request.variable!r}; choose from {_listing(arrays)}")
        return request.variable.lstrip("/")
    if request.continuous and request.channel in arrays:
        return str(request.channel)
    if request.images:
        return _choose_images(owner, arrays)
    records = _records({key: array for key, array in arrays.items() if key not in scales})
    fitting = records if request.continuous else _matrices(arrays, 2) or _matrices(arrays, 3)
    if len(candidates := fitting or (records if len(records) == 1 else arrays)) == 1:
        return next(iter(candidates))
    if fitting:
        raise _several(owner, fitting)
    remedy = "save the samples as a vector" if request.continuous else "save one with a row per observation"
    if records:
        remedy += ", or give a continuous recording to Recording (dask-mra detect)"
    raise InputError(f"{owner} holds no matrix of numbers, only {_listing(arrays)}; {remedy}")


def _choose_images(owner: str, arrays: Mapping[str, Shaped]) -> str:
    """A stack goes before a single image, such as a mean that was saved beside it; masks come last."""
    ranks = {
        name: (sum(size > 1 for size in array.shape) > 2, array.dtype.kind != "b")
        for name, array in arrays.items()
        if may_be_images((1, *array.shape)) and array.dtype.kind in "biufc"
    }
    fitting = {name: arrays[name] for name, rank in ranks.items() if rank == max(ranks.values())}
    if len(fitting) > 1:
        raise _several(owner, fitting)
    if not fitting and len(arrays) > 1:
        raise InputError(
            f"{owner} holds no images, only {_listing(arrays)}; save a stack (observation, y, x)"
        )
    return next(iter(fitting or arrays))


def _several(owner: str, fitting: Mapping[str, Shaped]) -> InputError:
    return InputError(
        f"{owner} holds several arrays that fit: {_listing(fitting)}; pick one with variable (--variable)"
    )


def _matrices(arrays: Mapping[str, Shaped], dimensions: int) -> dict[str, Shaped]:
    matrices = {
        name: array
        for name, array in arrays.items()
        if len(array.shape) == dimensions and min(array.shape[:2]) > 1 and array.dtype.kind in "biufc"
    }
    # Masks, bounds of coordinates and small tables of settings give way to anything more likely.
    likely = {name: array for name, array in matrices.items() if _is_likely(array)}
    unless_channels = dimensions == 2 and any(len(a.shape) == 3 and _is_likely(a) for a in arrays.values())
    return likely or ({} if unless_channels else matrices)


def _is_likely(array: Shaped) -> bool:
    return min(array.shape[:2]) > 2 and max(array.shape[:2]) >= MIN_POINTS and array.dtype.kind in "iuf"


def _records(arrays: Mapping[str, Shaped]) -> dict[str, Shaped]:
    return {
        name: array
        for name, array in arrays.items()
        if math.prod(array.shape) >= MIN_POINTS
        and array.dtype.kind in "iufc"
        and not names_time(name.rpartition("/")[2])
    }


def _listing(arrays: Mapping[str, Shaped]) -> str:
    return listing(
        [f"{name} ({' × '.join(map(str, array.shape)) or 'scalar'})" for name, array in arrays.items()]
    )
