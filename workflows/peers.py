"""Compare dask-mra with what labs use, and print the table of docs/comparison.md.

pip install ".[peers]"
python workflows/peers.py
"""

import argparse
import itertools
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import numpy as np
from comparison import data, recordings, rows
from comparison.scores import best_threshold, event_error, shape_error
from threadpoolctl import threadpool_limits

import dask_mra as mra

NOISE_LEVELS = (0.05, 0.25, 0.7)  # per point, in peaks
CASES = list(itertools.product((False, True), NOISE_LEVELS))


@dataclass(frozen=True)
class Score:
    error: float
    seconds: float
    warned: bool


Scores = dict[tuple[str, str], Score]  # by task and method


def timed(method: Callable[..., Any], *arguments: Any) -> tuple[Any, float, bool]:
    """What the method returns, its processor time, and whether it doubted its result."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        found = method(*arguments)
        seconds = time.process_time() - start
    return found, seconds, any(each.category is mra.ResultWarning for each in caught)


def on_rows(dirty: bool, noise_std: float, seed: int) -> Scores:
    values, scores = data.rows(noise_std, dirty, np.random.default_rng(seed)), {}
    for name, method in rows.METHODS.items():
        shape, *run = timed(method, values, dirty)
        scores["Rows: shape", name] = Score(shape_error(shape, data.spike), *run)
    return scores


def on_recording(dirty: bool, noise_std: float, seed: int) -> Scores:
    (trace, times), scores = data.recording(noise_std, dirty, np.random.default_rng(seed)), {}
    for name, method in recordings.METHODS.items():
        (shape, peaks), *run = timed(method, trace, dirty, partial(best_threshold, times))
        scores["Recording: shape", name] = Score(shape_error(shape, data.current), *run)
        scores["Recording: events", name] = Score(event_error(peaks, times), *run)
    return scores


def table(columns: list[Scores]) -> Iterator[str]:
    """Markdown. The median of the times leaves out the compiling in a method's first run."""
    titles = [f"{'Dirty' if dirty else 'Clean'} {noise_std:g}" for dirty, noise_std in CASES]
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
    seed, columns = parser.parse_args().seed, []
    with threadpool_limits(1), dask.config.set(num_workers=1):
        for number, case in enumerate(CASES, 1):
            print(f"Case {number} of {len(CASES)}", file=sys.stderr)
            columns.append(on_rows(*case, seed) | on_recording(*case, seed))
    print("\n".join(table(columns)))


if __name__ == "__main__":
    main()
