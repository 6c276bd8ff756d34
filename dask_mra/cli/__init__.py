"""The `dask-mra` command. What is slow to import is imported by the command that needs it."""

import atexit
import gc
import sys

from ..base.errors import InputError, StorageError
from .signals import Stopper

FAILED, BAD_INPUT = 1, 2
# New objects between searches for cycles. At Python's usual 700, the imports set off a thousand of them.
_GC_THRESHOLD = 100_000


def main() -> int:
    """Run the command line, and turn each way in which it can end into one line and an exit status."""
    stopper = Stopper()
    gc.set_threshold(_GC_THRESHOLD)
    atexit.register(gc.freeze)  # spares the exit a last, slow search of every module for cycles
    try:
        from .commands import run

        status = run(sys.argv[1:])
    except BaseException as error:
        if not stopper.received:  # an interrupt can surface as any error
            return _explain(error)
    return stopper.finish() if stopper.received else status


def _explain(error: BaseException) -> int:
    if isinstance(error, InputError):
        status, message = FAILED if isinstance(error, StorageError) else BAD_INPUT, str(error)
    elif isinstance(error, OSError | MemoryError):
        cause = str(error) or "out of memory"
        status = FAILED
        message = f"{cause}; finished work is kept, so mend that and run the same command again"
    else:
        raise error
    print("error:", " ".join(message.split("\n")), file=sys.stderr)
    return status
