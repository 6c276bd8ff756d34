"""Measure speed and memory, as ratios within one run wherever a ratio makes sense.

python workflows/benchmark.py [SECTION ...] [--quick]
"""

import argparse
import pkgutil
import tempfile
from importlib import import_module
from pathlib import Path

import benchmarks
from benchmarks.harness import describe_machine

SECTIONS = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name != "harness"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; default all"
    )
    parser.add_argument("--quick", action="store_true", help="small sizes: shows that it runs, not how fast")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    print(describe_machine())
    for section in args.sections or SECTIONS:
        print(f"\n{section}")
        with tempfile.TemporaryDirectory() as scratch:
            for figure in import_module(f"benchmarks.{section}").run(Path(scratch), args.quick):
                print(f"  {figure}", flush=True)


if __name__ == "__main__":
    main()
