"""Which statistics some sums hold, and so which arrays."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.functions import UserFunction
from ..base.importing import import_function, names_function
from ..model.grid import AnyGrid
from ..model.sums import COUNT, OUTLIERS, POWER, SPECTRUM
from .bispectrum import bispectrum_on
from .covariance import covariance_on
from .own import statistic_name
from .statistic import Statistic, Summed

OURS = {"bispectrum": bispectrum_on, "covariance": covariance_on}
DEFAULT_STATISTICS = ("bispectrum",)


def chosen_statistics(statistics: Any, folder: Path = Path()) -> tuple[str | UserFunction, ...]:
    """From our names, "module:function", "file.py:function" and functions; one of these, or a list."""
    listed = statistics if isinstance(statistics, list | tuple) else [statistics]
    return tuple(
        _chosen(each, folder)
        for each in {id(each) if callable(each) else repr(each): each for each in listed}.values()
    )


def names_of(statistics: Iterable[str | UserFunction]) -> list[str]:
    return [each if isinstance(each, str) else statistic_name(each) for each in statistics]


def _chosen(statistic: Any, folder: Path) -> str | UserFunction:
    if isinstance(statistic, UserFunction) or (isinstance(statistic, str) and statistic in OURS):
        return statistic
    function = import_function(statistic, folder) if names_function(statistic) else statistic
    if not callable(function):
        raise InputError(
            f"unknown statistic {statistic!r:.60}; choose from {', '.join(OURS)}, "
            'or give a function of a block, as in "file.py:function"'
        )
    own = UserFunction(function, arguments=1)
    own.check((), "a block of observations", "bind it with functools.partial, or give it a default")
    if statistic_name(own) in OURS:
        raise InputError(
            f"the name {statistic_name(own)} is that of one of our statistics; rename the function"
        )
    return own


@dataclass(frozen=True)
class Contents:
    """The mean and the power on a grid, which are always summed, and further `statistics`."""

    grid: Any  # an `AnyGrid`
    statistics: tuple[Statistic, ...]

    @classmethod
    def of(cls, grid: AnyGrid, statistics: Iterable[str | Statistic] = DEFAULT_STATISTICS) -> "Contents":
        """Ours come first, in one order however they were listed."""
        listed = list(statistics)
        ours = [make(grid) for name, make in OURS.items() if name in listed]
        return cls(grid, (*ours, *(each for each in listed if isinstance(each, Statistic))))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.statistics)

    @property
    def arrays(self) -> dict[str, Summed]:
        """In the order in which a store writes them, so with the number of observations last."""
        spectrum = self.grid.axes["omega"], self.grid.spectrum_shape
        return {
            SPECTRUM: Summed(*spectrum, "<c16", "sum of Fourier transforms"),
            POWER: Summed(*spectrum, "<f8", "sum of power spectra"),
            **{name: array for each in self.statistics for name, array in each.arrays.items()},
            OUTLIERS: Summed((), (), "<i8", "number of observations set aside"),
            COUNT: Summed((), (), "<i8", "number of observations summed"),
        }

    @property
    def nbytes(self) -> int:
        """Those of one chunk."""
        return sum(each.nbytes for each in self.arrays.values())

    def only(self, names: Collection[str]) -> "Contents":
        return replace(self, statistics=tuple(each for each in self.statistics if each.name in names))

    def plus(self, statistics: Iterable[Statistic]) -> "Contents":
        """With these too, in place of any of the same names."""
        by_name = {each.name: each for each in (*self.statistics, *statistics)}
        return Contents.of(self.grid, [each if each.token else name for name, each in by_name.items()])

    def check_hold(self, statistics: Iterable[str | UserFunction], reader: str) -> None:
        """Refuse sums that lack one of these, or have it from another version of its function."""
        tokens = {each.name: each.token for each in self.statistics}
        for each in statistics:
            name, token = (each, "") if isinstance(each, str) else (statistic_name(each), each.token.digest)
            if tokens.get(name) != token:
                held = "were made by another version of it" if name in tokens else "lack it"
                raise InputError(
                    f"{reader} reads the statistic {name}, and these sums {held}; "
                    "give it to accumulate among the statistics (--statistic), or give the observations"
                )

    def to_json(self) -> str:
        return json.dumps([_record(each) if each.token else each.name for each in self.statistics])

    @classmethod
    def from_json(cls, grid: AnyGrid, text: str) -> "Contents":
        return cls.of(grid, [each if isinstance(each, str) else _recorded(each) for each in json.loads(text)])


def _record(statistic: Statistic) -> dict[str, Any]:
    arrays = {name: asdict(array) for name, array in statistic.arrays.items()}
    return {"name": statistic.name, "token": statistic.token, "arrays": arrays, "labels": statistic.labels}


def _recorded(record: Mapping[str, Any]) -> Statistic:
    arrays = {
        name: Summed(tuple(each["dims"]), tuple(each["shape"]), each["dtype"], each["long_name"])
        for name, each in record["arrays"].items()
    }
    labels = {name: (tuple(dims), values) for name, (dims, values) in record["labels"].items()}
    return Statistic(record["name"], arrays, None, record["token"], labels)
