"""Where a command's tasks run."""

import math
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from ..base.errors import InputError, check_count

# Values in the data. Up to here, the sums take less time on one core than a cluster takes to start.
SMALL_JOB = 2**27
PASS_COST = 16  # of the likelihood's passes over a value, against summing it


@dataclass(frozen=True)
class Where:
    scheduler: str | None
    workers: int | None
    dry: bool = False  # then nowhere

    def __post_init__(self) -> None:
        if self.workers is not None:
            check_count("--workers", self.workers)
            if self.scheduler is not None:
                raise InputError("--workers starts a local cluster and --scheduler joins one; give only one")

    def prepared(self, values: float = 0) -> "Where":
        """Call before the slow imports, which the workers' own then overlap if some are sure to start.

        `values` is the size of the data, where that is known so early.
        """
        if self.scheduler is None and not self.dry and (self.workers is not None or values > SMALL_JOB):
            from ..parallel.connect import prepare_workers

            prepare_workers("dask_mra.store.tasks", "dask_mra.store.reduction")
        return self

    def client(self, values: float = math.inf, *, light: bool = False) -> AbstractContextManager[Any]:
        """A client for work on so many values; or None, for threads, where no cluster is worth its start.

        Work that is `light` reads sums only, and joins not even the scheduler in Dask's configuration.
        """
        from ..parallel.connect import configured_scheduler, connect

        unasked = self.scheduler is None and self.workers is None
        if unasked and (light or (values <= SMALL_JOB and not configured_scheduler())):
            return nullcontext()
        self.prepared(values)
        return connect(self.scheduler, self.workers)
