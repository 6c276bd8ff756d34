"""Adding up rows of sums, from any number of stores and datasets."""

import operator
import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from ..base.errors import InputError, ResultWarning
from ..datasets.sums import totals_dataset
from ..model.sums import Sums
from ..parallel.mapreduce import MapReduce, find_client
from ..parallel.tree import add_loaded
from .provenance import common_settings, merge_ranges
from .rows import UNFINISHED
from .store import batch_size, batches
from .tables import Loader, Table, open_table

Share = tuple[Table, np.ndarray]  # and the positions of some of its rows

GROUPS = 16  # enough for a spread to give error bars, and few enough to hold in memory


def grouped_sums(sums: Any, client: Any = None, groups: int = GROUPS) -> tuple[xr.Dataset, list[Sums]]:
    """The totals, and the sums of up to `groups` runs of chunks with near-equal numbers of observations."""
    inputs = sums if isinstance(sums, list | tuple) else [sums]
    client, tables = find_client(client), [open_table(each) for each in inputs]
    _check_rows(tables)
    settings = _common_settings(tables)
    shares = _share_out(tables, groups)
    sums = _add_rows([(tables[number], rows) for (_, number), rows in shares.items()], client)
    by_group: dict[int, Sums] = {}
    for (group, _), share in zip(shares, sums, strict=True):
        by_group[group] = by_group[group] + share if group in by_group else share
    grouped = list(by_group.values())
    strays = sum(table.stray_outliers() for table in tables)
    grouped[0] = replace(grouped[0], outliers=grouped[0].outliers + strays)
    totals = totals_dataset(reduce(operator.add, grouped), tables[0].grid, settings, _common_truth(tables))
    return totals, grouped


def _check_rows(tables: list[Table]) -> None:
    if not any((table.counts > 0).any() for table in tables):
        raise InputError(
            "there are no finished chunks with observations to add up; select some, or resume the run"
        )
    for table in tables:
        mine, first = asdict(table.grid), asdict(tables[0].grid)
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
                stacklevel=4,
            )


def _common_settings(tables: list[Table]) -> dict[str, Any]:
    """The settings on which all sources agree, and which of their observations are here."""
    common = common_settings([table.settings for table in tables])
    return common | {"ranges": merge_ranges([table.ranges for table in tables])}


def _common_truth(tables: list[Table]) -> np.ndarray | None:
    truths: list[Any] = [table.truth for table in tables if (table.counts > 0).any()]
    return truths[0] if all(np.array_equal(truth, truths[0]) for truth in truths) else None


def _share_out(tables: list[Table], groups: int) -> dict[tuple[int, int], np.ndarray]:
    """For each (group, table), the positions of its rows. A row goes where its middle falls."""
    counts = [np.maximum(table.counts, 0) for table in tables]
    everything, before, shares = sum(each.sum() for each in counts), 0, {}
    for number, each in enumerate(counts):
        group_of = ((before + np.cumsum(each) - each / 2) * groups / everything).astype(int)
        for group in np.unique(group_of[each > 0]).tolist():
            shares[group, number] = np.flatnonzero((group_of == group) & (each > 0))
        before += each.sum()
    return shares


def _add_rows(shares: Sequence[Share], client: Any) -> list[Sums]:
    """The sum of each share. Rows that are at hand are not sent to the workers."""
    sums = {}
    for local in (True, False):
        trees = [
            [(table, batch) for batch in batches(rows, batch_size(table.grid))]
            for table, rows in shares
            if table.at_hand == local
        ]
        sums[local] = iter(MapReduce(_add_batch, _load_batch, "read", client, local).totals(trees))
    return [next(sums[table.at_hand]) for table, _ in shares]


def _load_batch(batch: Share) -> tuple[Loader, int]:
    table, rows = batch
    return table.loader(rows), len(rows)


def _add_batch(batch: tuple[Loader, int]) -> Sums:
    return add_loaded(*batch)
