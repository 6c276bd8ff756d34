"""Where a command's tasks run."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from ..base.errors import InputError, check_count


@dataclass(frozen=True)
class Where:
    scheduler: str | None
    workers: int | None

    def __post_init__(self) -> None:
        if self.workers is not None:
            check_count("--workers", self.workers)
            if self.scheduler is not None:
                raise InputError("--workers starts a local cluster and --scheduler joins one; give only one")

    def prepared(self) -> "Where":
        """Call before the slow imports, which the workers' own then overlap."""
        from ..parallel.connect import prepare_workers

        if self.scheduler is None:
            prepare_workers("dask_mra.store.tasks")
        return self

    def client(self, *, light: bool = False) -> AbstractContextManager[Any]:
        """A client. Work that is `light`, reading sums only, takes threads unless a cluster was asked for."""
        from ..parallel.connect import connect

        if light and self.scheduler is None and self.workers is None:
            return nullcontext()
        return connect(self.scheduler, self.workers)
