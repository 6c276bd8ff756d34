"""How far a sweep has come, as its folder alone shows."""

import json
from collections.abc import Sequence
from typing import Any

from ..datasets.attributes import parse_attrs
from ..store import files
from ..store.lease import Lease, holder_of
from ..store.shelves import CACHE, SETTINGS, CachedSums, streams_folder
from .cells import Cell
from .outputs import TABLE
from .planning import by_stream
from .scores import is_final
from .streams import parsed_score

_PLAN = f"{CACHE}/plan.json"  # the files of the latest run's scores


def record_plan(cells: Sequence[Cell], lease: Lease) -> None:
    streams = by_stream(cells, lease)
    for stream in {each.recipe.name: each for each, _ in streams if not each.recipe.drawn}.values():
        stream.describe()
    names = {stream.score_name(cell.key) for stream, group in streams for cell in group if not cell.not_run}
    if files.read(path := f"{lease.location}/{_PLAN}") != (plan := json.dumps(sorted(names)).encode()):
        files.write(path, plan, durable=False)


def sweep_facts(location: str) -> dict[str, Any]:
    """A sweep of an earlier release has no plan, so its recoveries are unknown."""
    plan = parsed_score(files.read(f"{location}/{_PLAN}"))
    scores = [
        parsed_score(each) or {} for each in files.read_many([f"{location}/{name}" for name in plan or ()])
    ]
    done, failed = sum(map(is_final, scores)), sum("failure" in each for each in scores)
    complete = done + failed == len(scores) and TABLE in files.names(location)
    holder, (grid, settings) = (
        holder_of(location),
        parse_attrs(json.loads(files.read(f"{location}/{SETTINGS}") or b"")),
    )
    counts = {"recoveries": len(scores), "recoveries_done": done, "recoveries_failed": failed}
    return {
        "sweep": location,
        "state": "running" if holder and holder.is_alive else "complete" if complete else "unfinished",
        "settings": {key: value for key, value in settings.items() if key != "free"}
        | {"points": grid.points, "spacing": grid.spacing},
        **(dict.fromkeys(counts) if plan is None else counts),
        "sums": [
            _of_stream(f"{streams_folder(location)}/{name}")
            for name in sorted(files.names(streams_folder(location)))
        ],
        "bytes": files.size(location),
    }


def _of_stream(folder: str) -> dict[str, Any]:
    if (cached := CachedSums.find(folder)) is None:
        return {"folder": folder}
    named: dict[str, Any] = {
        key: cached.settings[key] for key in ("signal", "sigma", "eta", "seed") if key in cached.settings
    }
    return {"folder": folder, "observations": cached.samples, **named}
