import runpy
import sys
from pathlib import Path

import pytest

if sys.platform != "linux":
    pytest.skip("the faults need Linux", allow_module_level=True)

faults = runpy.run_path(str(Path(__file__).parents[2] / "workflows" / "faults.py"))


@pytest.mark.parametrize("kind", faults["FAULTS"])
def test_a_run_or_its_rerun_ends_with_identical_totals(kind, tmp_path):
    left = faults["trial"](kind, 0, tmp_path)  # raises where a promise is broken
    assert (left == "201 sound rows") == (kind == "kill worker"), "the fault missed the run"
