"""What a sweep has yet to sum, by arithmetic: listing its tasks could itself take minutes."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ..sources.summing import seconds_each
from ..store import files
from ..store.resources import DISK_BLOCK, Cost
from ..store.shelves import SETTINGS, Shelf, streams_folder
from .cells import Cell, make_cells
from .config import Config
from .folder import in_its_format
from .recipes import Recipe

REMEDY = "draw the larger sums with asymptotic_above, set band_limit, lower samples or repeats"


def sweep_cost(config: Config, location: str, timed: bool = False) -> Cost:
    """Repeats cost alike, so in a new folder one stands for all. If `timed`, probes give the sums' time."""
    is_new = files.read(f"{location}/{SETTINGS}") is None
    cells = in_its_format(make_cells(replace(config, repeats=1) if is_new else config), location)
    return cost_of(cells, location, timed) * (config.repeats if is_new else 1)


def cost_of(cells: Sequence[Cell], location: str, timed: bool) -> Cost:
    shelves: dict[str, dict[str, set[Recipe]]] = defaultdict(lambda: defaultdict(set))
    for cell in cells:
        for statistic in () if cell.recipe.drawn else cell.statistics:
            shelves[cell.recipe.name][statistic].add(cell.recipe)
    total, probes = Cost(core_seconds=0.0), dict[object, float]()
    for name, statistics in shelves.items():
        found = [_of_shelf(f"{streams_folder(location)}/{name}", *each) for each in statistics.items()]
        longest = max((each for some in statistics.values() for each in some), key=lambda each: each.samples)
        costs, observations = [cost for cost, _ in found], max(count for _, count in found)
        like = longest.grid, longest.contents.names, longest.truth.tobytes()
        if observations and like not in probes:
            probes[like] = seconds_each(longest.summing()) if timed else math.nan
        together = replace(sum(costs, Cost()), chunks=max(each.chunks for each in costs))
        total += replace(together, core_seconds=observations * probes.get(like, 0.0))
    return total


def _of_shelf(folder: str, statistic: str, recipes: set[Recipe]) -> tuple[Cost, int]:
    """And the observations. A file is needed for each chunk, and for each count that ends inside one."""
    longest = max(recipes, key=lambda recipe: recipe.samples)
    shelf, chunks = Shelf.within(folder, longest.contents.only([statistic])), longest.chunks
    stored, ends = shelf.spans(), {recipe.chunks[-1] for recipe in recipes if recipe.chunks.ragged}
    whole = [
        span
        for span in stored
        if span[0] < chunks.samples and span == chunks[len(replace(chunks, samples=span[0] + 1)) - 1]
    ]
    count = len(chunks) - len(whole) + len(ends - stored - {chunks[-1]})
    size = (shelf.contents.nbytes // DISK_BLOCK + 1) * DISK_BLOCK
    return Cost(count, count, count * size), chunks.samples - sum(stop - start for start, stop in whole)
