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
SEEDS = {kind: [seed for seed, case in enumerate(faults.CASES) if case[0] == kind] for kind in faults.FAULTS}
SEEDS = {kind: seeds[turn % len(seeds)] for turn, (kind, seeds) in enumerate(SEEDS.items())}


@pytest.mark.parametrize("kind", SEEDS)
def test_a_run_or_its_rerun_ends_with_identical_totals(kind):
    passed, line = faults.attempt(SEEDS[kind])
    assert passed, line
    assert ("all rows sound" in line) == (kind == "kill worker" or "rival" in kind), (
        "the fault missed the run"
    )
