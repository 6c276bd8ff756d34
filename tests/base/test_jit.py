import os
import subprocess
import sys

import pytest

from dask_mra.base import jit_turns

CALLER = (
    "from dask_mra.base.jit import kernel\nfrom .inner import inner\n@kernel\ndef outer(): return inner()\n"
)
CALLED = "from dask_mra.base.jit import kernel\nfrom . import values\n@kernel\ndef inner(): return values.N\n"
RUN = "from kernels.outer import outer; print(outer(), len(outer.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    (package := tmp_path / "kernels").mkdir()
    for name, text in {"__init__": "", "outer": CALLER, "inner": CALLED, "values": "N = 1"}.items():
        (package / f"{name}.py").write_text(text)
    return package


def start(package, code):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-B", "-c", code], cwd=package.parent, env=environment, **pipes)


def test_the_cache_serves_until_anything_that_a_kernel_imports_changes(package):
    def value_and_hits():
        return start(package, RUN).communicate()[0].strip()

    assert [value_and_hits(), value_and_hits()] == ["1 0", "1 1"]
    (package / "values.py").write_text("N = 2")
    assert value_and_hits() == "2 0"


def test_processes_that_begin_together_compile_once(package):
    processes = [start(package, f"import kernels.outer; print(flush=True); input(); {RUN}") for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0].strip() for process in processes) == ["1 0", "1 1"]


def test_a_stalled_process_is_not_waited_for_forever(package):
    assert start(package, RUN).communicate()[0].strip() == "1 0"
    (package / "values.py").write_text("N = 2")
    (folder,) = (package.parent / "cache").iterdir()
    with jit_turns.turn(str(folder)):
        impatient = start(package, f"from dask_mra.base import jit_turns; jit_turns.PATIENCE = 0.1; {RUN}")
        assert impatient.communicate(timeout=50)[0].strip() == "2 0"
