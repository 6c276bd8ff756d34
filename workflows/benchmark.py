"""Measure speed and memory, as ratios within one run wherever a ratio makes sense.

python workflows/benchmark.py [SECTION ...] [--quick] [--release FOLDER] [--rows FILE]
"""

import argparse
import os
import pkgutil
import tempfile
from functools import partial
from importlib import import_module
from pathlib import Path

import benchmarks
from benchmarks.harness import describe_machine
from benchmarks.waiting import PARTS

SECTIONS = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name != "harness"]
CHOICES = SECTIONS + [f"waiting.{part}" for part in PARTS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"of {', '.join(CHOICES)}; default all"
    )
    parser.add_argument("--quick", action="store_true", help="small sizes: shows that it runs, not how fast")
    parser.add_argument("--release", metavar="FOLDER", help="an unpacked earlier release, to compare with")
    parser.add_argument("--rows", metavar="FILE", help="an .npz file of real rows")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(CHOICES):
        parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(CHOICES)}")
    for name, path in (("DASK_MRA_RELEASE", args.release), ("DASK_MRA_ROWS", args.rows)):
        if path:
            os.environ[name] = str(Path(path).resolve(strict=True))
    print(describe_machine())
    for section in args.sections or SECTIONS:
        print(f"\n{section}")
        module, *parts = section.split(".")
        run = import_module(f"benchmarks.{module}").run
        run = partial(run, parts=parts) if parts else run
        with tempfile.TemporaryDirectory() as scratch:
            for figure in run(Path(scratch), args.quick):
                print(f"  {figure}", flush=True)


if __name__ == "__main__":
    main()
