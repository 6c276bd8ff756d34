"""From rows of sums to their totals."""

import operator
import warnings
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr

from .cluster.provenance import merge_ranges, source_settings
from .cluster.rows import UNFINISHED
from .cluster.runner import Runner, Task, find_client, open_threads, run
from .cluster.schema import totals_dataset
from .cluster.store import batch_size, batches
from .cluster.tables import Table, open_table
from .cluster.tree import add_loaded, add_trees
from .model.errors import InputError, ResultWarning
from .model.sums import Sums

Share = tuple[Table, np.ndarray]  # and the positions of some of its rows

GROUPS = 16  # enough for a spread to give error bars, and few enough to hold in memory


def total(sums: Any, *more: Any, client: Any = None) -> xr.Dataset:
    """Add up the rows, in a fixed order on the workers, so that the same rows give the same bits.

    Parameters
    ----------
    sums, *more
        Each a dataset of sums (any selection of its chunks), the path of a store, or totals; or a
        list of these. Several must share their grid, and no observation.
    client
        A Dask client; by default the current one, and threads where there is none.

    Returns
    -------
    The same variables without `chunk_id`, in memory. Unfinished rows are left out with a warning,
    and a damaged one is an error.
    """
    return _reduce([*_listed(sums), *more], 1, client)[0]


def grouped_sums(sums: Any, client: Any = None) -> tuple[xr.Dataset, list[Sums]]:
    """The totals, and the sums of up to `GROUPS` runs of chunks with near-equal numbers of observations."""
    return _reduce(_listed(sums), GROUPS, client)


def _listed(sums: Any) -> list[Any]:
    return list(sums) if isinstance(sums, list | tuple) else [sums]


def _reduce(inputs: list[Any], groups: int, client: Any) -> tuple[xr.Dataset, list[Sums]]:
    client, tables = find_client(client), [open_table(each) for each in inputs]
    _check_rows(tables)
    settings = _common_settings(tables)
    shares = _share_out(tables, groups)
    sums = _add_rows([(tables[number], rows) for (_, number), rows in shares.items()], client)
    by_group: dict[int, Sums] = {}
    for (group, _), share in zip(shares, sums, strict=True):
        by_group[group] = by_group[group] + share if group in by_group else share
    grouped = list(by_group.values())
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
            f"{key} {first[key]!r} and {mine[key]!r}" for key in mine if mine[key] != first[key]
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
    common = {
        key: value
        for key, value in source_settings(tables[0].settings).items()
        if all(table.settings.get(key) == value for table in tables)
    }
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
    near, far = ([share for share in shares if share[0].at_hand == wanted] for wanted in (True, False))
    with open_threads() as threads:
        near_sums = iter(_add_shares(near, threads))
    far_sums = iter(run(partial(_add_shares, far), client) if far else [])
    return [next(near_sums if table.at_hand else far_sums) for table, _ in shares]


def _add_shares(shares: Sequence[Share], runner: Runner) -> list[Sums]:
    def start(leaf: Share) -> Task:
        table, rows = leaf
        return runner.submit(add_loaded, table.loader(rows), len(rows), name="read")

    trees = [[(table, batch) for batch in batches(rows, batch_size(table.grid))] for table, rows in shares]
    return add_trees(runner, trees, start)
