"""Sums that are drawn, for counts that would take too long to sum."""

from typing import Any

import xarray as xr

from ..base.errors import InputError
from ..datasets.sums import empty_columns, fill_row, sums_dataset
from ..kinds import kind_of
from ..sources.simulated.central_limit import DRAWN_CHUNKS, check_can_draw, drawn_chunks
from ..sources.summing import SumOptions
from ..sums.contents import DEFAULT_STATISTICS, chosen_statistics, names_of


def asymptotic_sums(
    source: Any, *, statistics: Any = DEFAULT_STATISTICS, band_limit: float | str | None = None
) -> xr.Dataset:
    """The sums of a simulation, drawn from their central limit, at a cost that does not grow with `samples`.

    They have the mean and the covariance of real sums, and so give the same errors, but they are not the
    sums of the simulation's own observations.

    Parameters
    ----------
    source
        A `Simulation` or `SimulatedImages`, of up to 2^44 observations.
    statistics
        "bispectrum", "covariance" or both.
    band_limit
        As for `accumulate`.

    Returns
    -------
    What `accumulate` does, in 16 chunks, with the attribute "asymptotic". Totals and results keep that mark,
    and such sums are never added to real ones.
    """
    check_can_draw(source)
    if own := names_of(each for each in chosen_statistics(statistics) if not isinstance(each, str)):
        raise InputError(
            f"the expectation of the statistic {own[0]} is unknown, so its sums cannot be drawn; "
            "leave it out, or sum it with accumulate"
        )
    options = SumOptions.of(source, statistics, -(-source.samples // DRAWN_CHUNKS), band_limit)
    summing = kind_of(source).summing(source, options)
    columns = empty_columns(summing.contents, len(summing.chunks))
    for index, sums in enumerate(drawn_chunks(source, summing)):
        fill_row(columns, index, sums)
    settings = source.settings | summing.chunks.settings | {"asymptotic": True}
    return sums_dataset(columns, summing.contents, settings, source.truth)
