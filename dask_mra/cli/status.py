"""`dask-mra status`."""

from typing import Any

import numpy as np
from rich.filesize import decimal

from ..base.errors import InputError
from ..store import files
from ..store.chunk_files import DAMAGED, UNFINISHED, damage
from ..store.lease import holder_of
from ..store.shelves import SETTINGS, streams_folder
from ..store.store import Store
from .inputs import stores_among
from .printing import print_json, print_table
from .where import Where


def show_status(folder: str, check: bool, where: Where, as_json: bool) -> None:
    if files.read(f"{files.locate(folder)}/{SETTINGS}") is not None:
        from ..sweeps.progress import sweep_facts

        found = sweep_facts(files.locate(folder))
        print_json(found) if as_json else print_table(_sweep_in_words(found))
        return
    if not (stores := stores_among([folder])):
        raise InputError(
            f"there is no store of sums in {folder}; give the --out of simulate, recover, detect or sweep"
        )
    store = stores[0]
    with where.client(light=True) as client:
        counts = store.checked_counts(client, progress=True) if check else store.counts()
    facts: dict[str, Any] = _facts(store, counts) | {"checked": check}
    if as_json:
        print_json(facts)
    else:
        print_table(_in_words(facts))
    if damaged := facts["damaged_chunks"]:
        raise damage(f"chunk {damaged[0]} of {store.location}")


def _facts(store: Store, counts: np.ndarray) -> dict[str, Any]:
    holder = holder_of(store.location)
    state = "damaged" if DAMAGED in counts else "unfinished" if UNFINISHED in counts else "complete"
    return {
        "store": store.location,
        "state": "running" if holder and holder.is_alive else state,
        "settings": store.description | store.chunks.settings,
        "statistics": list(store.contents.names),
        "chunks": len(counts),
        "chunks_done": int(np.sum(counts >= 0)),
        "damaged_chunks": np.flatnonzero(counts == DAMAGED).tolist(),
        "observations": int(np.maximum(counts, 0).sum()),
        "bytes": files.size(store.location),
    }


def _in_words(facts: dict[str, Any]) -> dict[str, Any]:
    remedy = "; run its command again to finish it" if facts["state"] in ("unfinished", "damaged") else ""
    chunks = f"{facts['chunks_done']:,} of {facts['chunks']:,} done"
    if facts["checked"] or facts["damaged_chunks"]:
        chunks += f", {len(facts['damaged_chunks']):,} damaged"
    rows = {
        "store": facts["store"],
        "state": facts["state"] + remedy,
        "statistics": ", ".join(["mean", "power", *facts["statistics"]]),
        "chunks": chunks,
        "observations": f"{facts['observations']:,} of {facts['settings']['samples']:,}",
        "size": decimal(facts["bytes"]),
        "settings": "",
    }
    return rows | _indented(facts["settings"])


def _sweep_in_words(facts: dict[str, Any]) -> dict[str, Any]:
    remedy = "; run its command again to finish it" * (facts["state"] == "unfinished")
    rows = {"sweep": facts["sweep"], "state": facts["state"] + remedy}
    if facts["recoveries"] is not None:
        done, failed = facts["recoveries_done"], facts["recoveries_failed"]
        rows["recoveries"] = f"{done:,} of {facts['recoveries']:,} done" + f", {failed:,} failed" * bool(
            failed
        )
    rows |= {"size": decimal(facts["bytes"]), "settings": "", **_indented(facts["settings"])}
    rows["sums"] = f"in {streams_folder(facts['sweep'])}"
    for each in facts["sums"]:
        about = [
            f"{key} {value:,}" if key == "observations" else f"{key} {value}" for key, value in each.items()
        ]
        rows[f"  {each['folder'].rpartition('/')[2]}"] = ", ".join(about[1:])
    return rows


def _indented(settings: dict[str, Any]) -> dict[str, Any]:
    return {f"  {key}": value for key, value in settings.items() if value not in (None, "")}
