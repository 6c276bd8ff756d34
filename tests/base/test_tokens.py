import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from dask_mra.base.stopwatch import Stopwatch
from dask_mra.base.tokens import token_of

CODE = """
import functools
import numpy as np
from pathlib import Path
from scipy.stats import uniform
LAW = uniform(0.8, 0.4)
GAIN, TABLE, UNUSED, WHERE = 2.0, {"a": np.arange(3), "b": {"x", "y", "z"}}, 1, Path("here")

class Filter:
    def __init__(self, width): self.width = width
    def __call__(self, x): return x * self.width

@functools.cache
def helper(x): return x + 10

def outer(offset):
    def mine(sums, power=3):
        return [helper(GAIN) * blur(each) ** power for each in TABLE["a"]], np.sin(offset), LAW, WHERE, mine
    return mine

blur = Filter(0.5)
mine = outer(7)
"""


def digest(code):
    namespace = {"__name__": "__main__"}
    exec(code, namespace)
    return token_of(namespace["mine"]).digest


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 2.0", "= 2.5"),
        ("arange(3)", "arange(4)"),
        ("x * self", "x / self"),
        ("Filter(0.5)", "Filter(0.6)"),
        ("+ 10", "+ 11"),
        ("power=3", "power=4"),
        ("outer(7)", "outer(8)"),
        ("np.sin", "np.cos"),
        ("0.8", "0.9"),
        ("here", "there"),
    ],
)
def test_an_edit_to_anything_that_a_function_uses_shows(old, new):
    assert digest(CODE.replace(old, new)) != digest(CODE)


def test_comments_lines_and_what_is_unused_do_not():
    assert digest("# moved\n\n" + CODE.replace(", 1, Path", ", 2, Path")) == digest(CODE)


def test_another_process_finds_the_same_digest():
    code = f"{CODE}\nfrom dask_mra.base.tokens import token_of\nprint(token_of(mine).digest)"
    found = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": "7"})
    assert found.decode().strip() == digest(CODE)


def test_bound_arguments_count():
    first, second, third = (partial(np.clip, a_min=np.full(2000, 0.0)) for _ in range(3))
    third.keywords["a_min"][1000] = 1
    assert token_of(first) == token_of(second) != token_of(third)


def test_a_shared_step_runs_once_and_is_charged_each_time(monkeypatch):
    spent, stopwatch = [], Stopwatch()
    monkeypatch.setattr("time.thread_time", lambda: sum(spent))
    for _ in range(3):
        stopwatch.shared("step", lambda: spent.append(5))
    assert (spent, stopwatch.read()) == ([5], 15)
