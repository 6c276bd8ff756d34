"""From rows of sums to their totals."""

import operator
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from .cluster.provenance import counted_twice, merge_ranges, source_settings
from .cluster.rows import UNFINISHED
from .cluster.runner import Runner, ThreadRunner, find_client, run
from .cluster.schema import totals_dataset
from .cluster.store import batch_size, batches
from .cluster.tables import Table, open_table
from .cluster.tree import add_loaded, add_trees
from .model.errors import InputError, ResultWarning
from .model.sums import Sums

GROUPS = 16  # enough for a spread to give error bars, and few enough to hold in memory
_SAME = 1e-5  # sums of the same observations agree to this, however they were chunked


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
    sums = dict(
        zip(shares, _add_rows([(tables[t], rows) for (_, t), rows in shares.items()], client), strict=True)
    )
    _check_distinct(sums)
    grouped = [_add(sums, 0, group) for group in sorted({group for group, _ in sums})]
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


def _add_rows(shares: Sequence[tuple[Table, np.ndarray]], client: Any) -> list[Sums]:
    """One tree for each share. Rows that are at hand are not sent to the workers."""

    def add(runner: Runner, at_hand: bool) -> list[Sums]:
        trees = [
            [(table, batch) for batch in batches(rows, batch_size(table.grid))]
            for table, rows in shares
            if table.at_hand == at_hand
        ]
        return add_trees(
            runner,
            trees,
            lambda leaf: runner.submit(add_loaded, leaf[0].loader(leaf[1]), len(leaf[1]), name="read"),
        )

    with closing(ThreadRunner()) as threads:
        near = iter(add(threads, at_hand=True))
    far = iter(
        [] if all(table.at_hand for table, _ in shares) else run(lambda runner: add(runner, False), client)
    )
    return [next(near if table.at_hand else far) for table, _ in shares]


def _add(sums: dict[tuple[int, int], Sums], axis: int, number: int) -> Sums:
    """The sum over one group (axis 0) or one table (axis 1)."""
    return reduce(operator.add, (value for key, value in sums.items() if key[axis] == number))


def _check_distinct(sums: dict[tuple[int, int], Sums]) -> None:
    """Catch the same observations under two names, such as a file and its copy in another format."""
    numbers = sorted({number for _, number in sums})
    spectra = {number: _add(sums, 1, number).spectrum for number in numbers if len(numbers) > 1}
    for (i, one), (j, other) in combinations(spectra.items(), 2):
        if np.abs(one - other).max() < _SAME * np.abs(one[1:]).max():
            raise counted_twice(f"inputs {i + 1} and {j + 1} hold the same observations, which")
