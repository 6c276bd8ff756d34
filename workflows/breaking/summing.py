"""The command line, with its cluster, signals and errors, around summing and nothing more."""

import argparse
import sys

import dask_mra as mra
from dask_mra.cli import commands, main
from dask_mra.cli.where import Where

from .subjects import SUBJECTS


def run(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser()
    for name in ("subject", "file_or_seed", "store", "--scheduler"):
        parser.add_argument(name)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args(arguments)
    where, subject = Where(args.scheduler, args.workers).prepared(), SUBJECTS[args.subject]
    source = subject.open(args.file_or_seed) if subject.open else subject.source(int(args.file_or_seed))
    with where.client(source.samples * source.grid.points) as client:
        mra.accumulate(source, args.store, chunk_size=subject.chunk, client=client, progress=True)
    return 0


if __name__ == "__main__":
    commands.run = run
    sys.exit(main())
