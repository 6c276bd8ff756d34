"""Several inputs of a reduction as one: what they have in common, and which chunks go into which group."""

import operator
import warnings
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError, ResultWarning
from ..datasets.sums import totals_dataset
from ..model.sums import Sums
from ..parallel.tree import add_loaded
from ..sums.contents import Contents
from .chunk_files import UNFINISHED
from .provenance import common_settings, merge_ranges
from .store import batch_size, batches
from .tables import Loader, SumsTable, open_table

GROUPS = 16  # enough for a spread to give error bars, and few enough to hold in memory

Share = tuple[SumsTable, np.ndarray]  # and the positions of some of its chunks


@dataclass(frozen=True)
class Reduction:
    """The chunks of some `tables`, of which the `contents` are to be added up."""

    tables: list[SumsTable]
    contents: Contents
    settings: dict[str, Any]

    @classmethod
    def of(cls, sums: Any, statistics: Collection[str] | None = None) -> "Reduction":
        """Of all the statistics that the inputs share, or of those among some `statistics`."""
        tables = [open_table(each) for each in (sums if isinstance(sums, list | tuple) else [sums])]
        _check_tables(tables)
        return cls(tables, _common_contents(tables, statistics), _common_settings(tables))

    def shares(self, groups: int) -> dict[tuple[int, int], Share]:
        """Each group's share of each table, by the numbers of both. A chunk goes where its middle falls."""
        counts = [np.maximum(table.counts, 0) for table in self.tables]
        everything, before, shares = sum(each.sum() for each in counts), 0, {}
        for number, each in enumerate(counts):
            group_of = ((before + np.cumsum(each) - each / 2) * groups / everything).astype(int)
            for group in np.unique(group_of[each > 0]).tolist():
                shares[group, number] = self.tables[number], np.flatnonzero((group_of == group) & (each > 0))
            before += each.sum()
        return shares

    def leaves(self, share: Share) -> list[Share]:
        """What each task reads of a share."""
        table, positions = share
        return [(table, batch) for batch in batches(positions, batch_size(self.contents))]

    def load(self, leaf: Share) -> tuple[Loader, int]:
        table, positions = leaf
        return table.loader(positions, self.contents), len(positions)

    def totals(self, shares: Mapping[tuple[int, int], Sums]) -> tuple[xr.Dataset, list[Sums]]:
        """From the sum of each share, the totals and the sums of the groups."""
        by_group: dict[int, Sums] = {}
        for (group, _), share in shares.items():
            by_group[group] = by_group[group] + share if group in by_group else share
        groups = list(by_group.values())
        strays = sum(table.stray_outliers() for table in self.tables)
        groups[0] = replace(groups[0], outliers=groups[0].outliers + strays)
        truth = _common_truth(self.tables)
        return totals_dataset(reduce(operator.add, groups), self.contents, self.settings, truth), groups


def add_leaf(leaf: tuple[Loader, int]) -> Sums:
    return add_loaded(*leaf)


def _check_tables(tables: list[SumsTable]) -> None:
    if not any((table.counts > 0).any() for table in tables):
        raise InputError(
            "there are no finished chunks with observations to add up; select some, or resume the run"
        )
    if len({"asymptotic" in table.settings for table in tables}) > 1:
        raise InputError("some of these sums are drawn and others are real; add up each sort by itself")
    for table in tables:
        mine, first = asdict(table.contents.grid), asdict(tables[0].contents.grid)
        if differences := [
            f"{key} {first.get(key)!r} and {mine[key]!r}" for key in mine if mine[key] != first.get(key)
        ]:
            raise InputError(
                f"the sums are on different grids ({', '.join(differences)}); combine only like ones"
            )
        if unfinished := int(np.sum(table.counts == UNFINISHED)):
            warnings.warn(
                f"{table.name} is unfinished: {unfinished:,} of {len(table.counts):,} chunks are missing, "
                f"so only {np.maximum(table.counts, 0).sum():,} observations are used; resume it to finish",
                ResultWarning,
                stacklevel=5,
            )


def _common_settings(tables: list[SumsTable]) -> dict[str, Any]:
    """The settings on which all sources agree, and which of their observations are here."""
    common = common_settings([table.settings for table in tables])
    return common | {"ranges": merge_ranges([table.ranges for table in tables])}


def _common_truth(tables: list[SumsTable]) -> np.ndarray | None:
    truths: list[Any] = [table.truth for table in tables if (table.counts > 0).any()]
    return truths[0] if all(np.array_equal(truth, truths[0]) for truth in truths) else None


def _common_contents(tables: list[SumsTable], wanted: Collection[str] | None) -> Contents:
    held = [table.contents if wanted is None else table.contents.only(wanted) for table in tables]
    common = held[0].only([name for name in held[0].names if all(name in each.names for each in held)])
    for statistic in common.statistics:
        if not all(statistic in each.statistics for each in held):
            raise InputError(
                f"the sums hold different versions of the statistic {statistic.name}; "
                "sum them with one, or drop its variables from the datasets"
            )
    if wanted is None and (some := {name for each in held for name in each.names} - set(common.names)):
        message = f"only some of the sums hold {', '.join(sorted(some))}, so the totals do not"
        warnings.warn(message, ResultWarning, stacklevel=5)
    return common
