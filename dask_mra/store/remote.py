"""Requests to a bucket or a web server, and what their replies mean.

Only fsspec's calls for one file are used, since its others read brackets in a name as a pattern.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeVar

import dask.config

from ..base.errors import InputError
from ..parallel.progress import report_waiting
from ..parallel.tasks import whereabouts

Reply = TypeVar("Reply")

PAUSES = (0.2, 1.0, 4.0)  # seconds before each further try at a service that is busy
PATIENCE = 600.0  # seconds, unless Dask's configuration has mra.patience
_BUSY = (429, 500, 502, 503, 504)
_TAKEN = (HTTPStatus.CONFLICT, HTTPStatus.PRECONDITION_FAILED)
_IN_FLIGHT = 32  # requests; enough to hide the latency of a distant bucket

_working: set[str] = set()  # services


def ask(url: str, request: Callable[[Any], Reply]) -> Reply:
    """`request(file system)`, tried again while the service is busy. Every failure is an OSError.

    A service that has worked is waited for, since an outage of minutes should not end a long run.
    """
    system, pauses, service, begun = _system(url), list(PAUSES), service_of(url), time.monotonic()
    while True:
        try:
            reply = request(system)
            _working.add(service)
            return reply
        except Exception as error:
            waited, down = time.monotonic() - begun, _is_down(error)
            patient = service in _working and waited < dask.config.get("mra.patience", PATIENCE)
            if _status(error) not in _BUSY and not (down and service in _working):
                if isinstance(error, OSError):
                    raise
                raise OSError(f"cannot reach {service if down else url}: {_without(url, error)}") from error
            if not (pauses or patient):
                why = f"status {_status(error)}" if _status(error) else f"no answer for {waited:.0f} s"
                raise OSError(f"{service} is unavailable just now to {whereabouts()} ({why})") from error
            if not pauses:
                report_waiting(f"{whereabouts()} is waiting for {service}, which does not answer")
        time.sleep(pauses.pop(0) if pauses else PAUSES[-1])


def expect(location: str) -> None:
    """Take it that a service works, as when another process of the run has reached it."""
    _working.add(service_of(location))


def service_of(url: str) -> str:
    """The bucket or the server."""
    return "/".join(url.split("/")[:3])


def _is_down(error: BaseException | None) -> bool:
    """Whether no reply came. Each library has its own classes for that, and they name them alike."""
    if error is None or _status(error):
        return False
    names = " ".join(each.__name__ for each in type(error).__mro__)
    return "Connection" in names or "Timeout" in names or _is_down(error.__cause__ or error.__context__)


def _without(url: str, error: Exception) -> str:
    """The library's words, without the path of whichever file was asked for first."""
    return str(error).replace(url.removeprefix(service_of(url)), "")


def for_each(urls: Sequence[str], request: Callable[[str], Reply]) -> list[Reply]:
    """The requests in flight together, where the file system allows it. None outlasts the call."""
    if len(urls) < 2 or not _system(urls[0]).async_impl:
        return [request(url) for url in urls]
    with ThreadPoolExecutor(_IN_FLIGHT) as pool:
        return list(pool.map(request, urls))


def read(url: str, start: int | None = None, end: int | None = None) -> bytes:
    return _ask_of_file(url, lambda system: system.cat_file(url, start=start, end=end))


def is_file(url: str) -> bool:
    try:
        return _ask_of_file(url, lambda system: system.info(url))["type"] == "file"
    except (FileNotFoundError, NotADirectoryError):
        return False


def _ask_of_file(url: str, request: Callable[[Any], Reply]) -> Reply:
    try:
        return ask(url, request)
    except OSError as error:
        # A service that hides its listings also hides whether a file is missing or forbidden.
        if _is_denied(error) and not listing(url.rpartition("/")[0]):
            raise FileNotFoundError(url) from error
        raise


def create(url: str, contents: bytes) -> None:
    try:
        ask(url, lambda system: system.pipe_file(url, contents, mode="create"))
    except OSError as error:
        if _status(error) in _TAKEN:  # s3fs goes by a detail of the reply that some services leave out
            raise FileExistsError(url) from error
        raise


def listing(folder: str, *, deep: bool = False) -> list[str]:
    """The entries of a folder, or if `deep` the paths of its files. Empty where it may not be listed."""

    def request(system: Any) -> list[str]:
        if not deep:
            return [entry.rstrip("/").rpartition("/")[2] for entry in system.ls(folder, detail=False)]
        top = system._strip_protocol(folder) + "/"
        return [path.removeprefix(top) for path in system.find(folder) if path.startswith(top)]

    try:
        return ask(folder, request)
    except OSError as error:
        if isinstance(error, FileNotFoundError | NotADirectoryError) or _is_denied(error):
            return []
        raise


def size(folder: str) -> int:
    return ask(folder, lambda system: system.du(folder)) if listing(folder) else 0


def upload(sources: Mapping[str, Path]) -> None:
    """Give each URL the contents of its local file."""
    for_each(list(sources), lambda url: ask(url, lambda system: system.put_file(str(sources[url]), url)))


def copy(sources: Mapping[str, str]) -> None:
    """Give each URL the contents of another on the same service."""
    for_each(list(sources), lambda url: ask(url, lambda system: system.cp_file(sources[url], url)))


def _system(url: str) -> Any:
    import fsspec

    try:
        return fsspec.url_to_fs(url, use_listings_cache=False)[0]
    except (ImportError, ValueError) as error:
        remedy = "pip install s3fs" if url.startswith("s3") else "use a path or an fsspec URL"
        raise InputError(f"cannot open {url} ({error}); {remedy}") from None


def _is_denied(error: BaseException) -> bool:
    """Whether the request was forbidden, to someone whose credentials were not at fault."""
    code = next(filter(None, (reply.get("Error", {}).get("Code") for reply in _replies(error))), None)
    return _status(error) == HTTPStatus.FORBIDDEN and code in (None, "AccessDenied", "403")


def _status(error: BaseException) -> int | None:
    statuses = (reply.get("ResponseMetadata", {}).get("HTTPStatusCode") for reply in _replies(error))
    return next(filter(None, statuses), None)


def _replies(error: BaseException | None) -> list[dict[str, Any]]:
    """The replies behind an error, in botocore's form. aiohttp and gcsfs give a status alone."""
    if error is None:
        return []
    reply = getattr(error, "response", None)
    if not isinstance(reply, dict):
        status = getattr(error, "status", None) or getattr(error, "code", None)
        reply = {"ResponseMetadata": {"HTTPStatusCode": status}}
    return [reply, *_replies(error.__cause__)]
