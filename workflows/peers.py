"""Compare dask-mra with what labs use, and print the tables of docs/comparison.md.

pip install ".[peers]"
python workflows/peers.py [--only pulses|images]

Images are also given to RELION, where its relion_refine is on the path.
"""

import argparse
import itertools
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import numpy as np
from comparison import data
from comparison.scores import best_threshold, event_error, object_error, shape_error
from threadpoolctl import threadpool_limits

import dask_mra as mra

NOISE_LEVELS = (0.05, 0.25, 0.7)  # per point, in peaks
IMAGE_NOISE_LEVELS, IMAGE_COUNTS = (0.01, 0.1, 0.7), (200, 8)


@dataclass(frozen=True)
class Score:
    error: float
    seconds: float
    warned: bool


Scores = dict[tuple[str, str], Score]  # by task and method


def processor_time() -> float:
    """With that of the programs that this one has run."""
    return sum(os.times()[:4])


def timed(method: Callable[..., Any], *arguments: Any) -> tuple[Any, float, bool]:
    """What the method returns, its processor time, and whether it doubted its result."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = processor_time()
        found = method(*arguments)
        seconds = processor_time() - start
    return found, seconds, any(each.category is mra.ResultWarning for each in caught)


def on_rows(dirty: bool, noise_std: float, seed: int) -> Scores:
    from comparison import rows  # each table needs only its own peers

    values, scores = data.rows(noise_std, dirty, np.random.default_rng(seed)), {}
    for name, method in rows.METHODS.items():
        shape, *run = timed(method, values, dirty)
        scores["Rows: shape", name] = Score(shape_error(shape, data.spike), *run)
    return scores


def on_recording(dirty: bool, noise_std: float, seed: int) -> Scores:
    from comparison import recordings

    (trace, times), scores = data.recording(noise_std, dirty, np.random.default_rng(seed)), {}
    for name, method in recordings.METHODS.items():
        (shape, peaks), *run = timed(method, trace, dirty, partial(best_threshold, times))
        scores["Recording: shape", name] = Score(shape_error(shape, data.current), *run)
        scores["Recording: events", name] = Score(event_error(peaks, times), *run)
    return scores


def on_images(sized: bool, noise_std: float, seed: int) -> Scores:
    from comparison import images

    scores = {}
    if not images.HAS_RELION:
        print("RELION is left out, since relion_refine is not on the path", file=sys.stderr)
    for count, (name, method) in itertools.product(IMAGE_COUNTS, images.METHODS.items()):
        found, *run = timed(method, data.images(count, noise_std, sized, np.random.default_rng(seed)))
        scores[f"{count} images", name] = Score(object_error(found, data.hook()), *run)
    return scores


def on_pulses(dirty: bool, noise_std: float, seed: int) -> Scores:
    return on_rows(dirty, noise_std, seed) | on_recording(dirty, noise_std, seed)


# For each table: how a case is scored, the names of its easy and its hard kind, and the noise levels.
TABLES = {
    "pulses": (on_pulses, ("Clean", "Dirty"), NOISE_LEVELS),
    "images": (on_images, ("One size", "Many sizes"), IMAGE_NOISE_LEVELS),
}


def compared(name: str, seed: int) -> dict[str, Scores]:
    """The columns of a table, by title."""
    (score, kinds, levels), columns = TABLES[name], {}
    for hard, noise_std in itertools.product((False, True), levels):
        title = f"{kinds[hard]} {noise_std:g}"
        print(f"Comparing on {name}: {title}", file=sys.stderr)
        columns[title] = score(hard, noise_std, seed)
    return columns


def table(titled: dict[str, Scores]) -> Iterator[str]:
    """Markdown. The median of the times leaves out the compiling in a method's first run."""
    titles, columns = list(titled), list(titled.values())
    yield f"| Task | Method | {' | '.join(titles)} | CPU, s |"
    yield "|---" * (len(titles) + 3) + "|"
    for task in dict.fromkeys(task for task, _ in columns[0]):
        keys = [key for key in columns[0] if key[0] == task]
        for key in keys:
            cells = [cell(column[key], [column[other] for other in keys]) for column in columns]
            seconds = np.median([column[key].seconds for column in columns])
            yield f"| {task if key == keys[0] else ''} | {key[1]} | {' | '.join(cells)} | {seconds:.2g} |"


def cell(score: Score, rivals: list[Score]) -> str:
    text = f"{score.error:.3f}"
    is_best = text == f"{min(each.error for each in rivals):.3f}"
    return (f"**{text}**" if is_best else text) + " †" * score.warned


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0, help="other seeds give other data")
    parser.add_argument("--only", choices=TABLES, help="one table; by default both")
    args = parser.parse_args()
    with threadpool_limits(1), dask.config.set(num_workers=1):
        for name in [args.only] if args.only else TABLES:
            print("\n".join(table(compared(name, args.seed))), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
