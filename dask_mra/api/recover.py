"""From observations, or from their sums, to a result."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from ..base.errors import InputError
from ..datasets.estimates import shapes_of
from ..datasets.results import warn_about
from ..model.scores import relative_error
from ..parallel.progress import track
from ..sources.protocol import Source
from ..store.checkpoint import Checkpoint
from ..store.reduction import grouped_sums
from .accumulate import accumulate
from .likelihood import Passes
from .moments import Recovery, known_noise, of_a_recording
from .options import check_options
from .recordings import check_recording_options, recovered_recording
from .refine import refined

_AGREEMENT = 3.0  # standard errors of the likelihood within which a fit must lie to be believed instead


def recover(
    sums: Any,
    method: str = "auto",
    *,
    shapes: int | str | None = None,
    eta: float | None = None,
    sigma: float | None = None,
    noise_std: float | None = None,
    law: Any = "auto",
    noise: Any = None,
    client: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Recover the signal from a source or from sums. Whatever is left as None is learned.

    Parameters
    ----------
    sums
        A source: `Observations`, a `Recording` or a `Simulation`. Or sums: what `accumulate` or `total`
        returned, any subset of its chunks, or the path of a store.
    method
        "auto" fits the moments of all the data and then, given a source, maximises the likelihood on as
        much of it as is affordable. "fit" and "likelihood" are those two stages; the second then reads
        all rows. "aps" and "fm" are the paper's estimator with either inversion, and "aps-no-unbias" and
        "fm-no-unbias" its baselines.
    shapes
        How many shapes to separate, or "auto" to find up to six. The result then has a leading dimension
        `component`. By default it gives the commonest shape alone.
    eta
        The standard deviation of the scale.
    sigma, noise_std, noise
        One of: the paper's σ; the noise's standard deviation per point; or noise-only records, as
        `Observations` or anything that it takes. Only the paper's methods need them for coloured noise.
    law
        "auto" is uniform unless the data clearly reject it, and "learn" finds the law and γ. Or
        "uniform", "triangular", "lognormal", or a frozen scipy.stats distribution of the scale.

    Returns
    -------
    A dataset with `signal(x)`, its error band, its spectra, and what was learned; the attribute "method"
    says which stage gave it. Each reason to doubt it is raised as a `ResultWarning` and kept in the
    attribute "warnings".
    """
    request = Request(method, eta, sigma, noise_std, law, shapes)
    request.check(noise, has_source=isinstance(sums, Source))
    passes = Passes.over(sums, None, client, progress) if isinstance(sums, Source) else None
    if passes:
        sums = accumulate(passes.source, client=client, progress=progress)
    result = recovered(sums, passes, request, noise, client, progress)
    warn_about(result)
    return result


@dataclass(frozen=True)
class Request:
    """The options of `recover`, checked."""

    method: str
    eta: float | None = None
    sigma: float | None = None
    noise_std: float | None = None
    law: Any = "auto"
    shapes: int | str | None = None

    def __post_init__(self) -> None:
        check_options(**vars(self))

    def check(self, noise: Any, *, has_source: bool) -> None:
        if self.method == "likelihood" and not has_source:
            raise InputError("the likelihood needs the observations; give recover the source, not its sums")
        if noise is not None and (self.sigma is not None or self.noise_std is not None):
            raise InputError("noise records set the noise level; leave sigma and noise_std out")


def recovered(
    sums: Any,
    passes: Passes | None,
    request: Request,
    noise: Any,
    client: Any,
    progress: bool,
    checkpoint: str | None = None,
) -> xr.Dataset:
    """The tree, the moments and, given `passes` over the source, the likelihood. Raises no warning."""
    totals, groups = grouped_sums(sums, client)
    if of_a_recording(totals):
        check_recording_options(request.method, [request.sigma, request.noise_std, noise])
    known = known_noise(totals, request.sigma, request.noise_std, noise)
    recovery = Recovery(totals, groups, request.eta, known, request.law, request.shapes)
    if of_a_recording(totals):
        recording: Any = passes.source if passes and request.method != "fit" else None
        return recovered_recording(recovery, recording, client, progress, checkpoint)
    return _recovered_rows(recovery, passes, request.method, progress, checkpoint)


def _recovered_rows(
    recovery: Recovery, passes: Passes | None, method: str, progress: bool, checkpoint: str | None
) -> xr.Dataset:
    """The moments of all the rows, then the likelihood of as many as `method` asks for, and the better."""
    staged = method in ("auto", "likelihood")
    some = passes and (passes.affordable() if method == "auto" else passes)
    with track("Recovering", None, progress, unit="steps") as advance:
        start_only = staged and passes is not None and some is passes
        result = recovery.result("fit" if staged else method, advance, quick=start_only)
    if some is None or not staged:
        return result
    improved = refined(
        some.source, result, some.total, None, Checkpoint(checkpoint, some.settings), some.samples
    )
    return result if not start_only and _is_better(result, improved) else improved


def _is_better(fit: xr.Dataset, likelihood: xr.Dataset) -> bool:
    """Whether the fit to all rows is the more precise, and borne out by the likelihood on some of them."""
    fits, others = shapes_of(fit), shapes_of(likelihood)
    if fit.attrs["warnings"] or len(fits) != len(others):
        return False
    return all(
        one["estimated_error"] < other["estimated_error"]
        and relative_error(one["signal"], other["signal"]) < _AGREEMENT * other["estimated_error"]
        for one, other in zip(fits, others, strict=True)
    )
