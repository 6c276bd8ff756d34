import sys
from importlib import import_module
from pathlib import Path

import pytest

if sys.platform != "linux":
    pytest.skip("the faults need Linux", allow_module_level=True)

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[2] / "workflows")
    faults = import_module("faults")

# Each kind once, with the subjects taking turns.
TURNS = ("simulation", "recording", "rows")
CASES = [
    (kind, "simulation" if "extending" in kind else TURNS[turn % len(TURNS)])
    for turn, kind in enumerate(faults.FAULTS)
]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "subject"), [*CASES, ("kill driver", "images")])
def test_a_run_or_its_rerun_ends_with_identical_totals(kind, subject):
    passed, line = faults.attempt(faults.CASES.index((kind, subject)))
    assert passed, line
    assert ("all rows sound" in line) == (kind == "kill worker" or "rival" in kind), (
        "the fault missed the run"
    )
