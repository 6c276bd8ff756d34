"""From observations, or from their sums, to a result."""

from collections.abc import Callable, Sequence
from typing import Any

import xarray as xr

from ..base.errors import InputError
from ..datasets.attributes import grid_of
from ..datasets.results import warn_about
from ..model.image_grid import ImageGrid
from ..model.sums import Sums
from ..sources.protocol import Source
from ..sources.recording import Recording
from ..store.reduction import grouped_sums
from .accumulate import accumulate
from .image_moments import ImageRecovery
from .likelihood import Passes
from .methods import find_estimator
from .moments import Recovery, known_noise, of_a_recording
from .problem import Problem
from .request import Request


def recover(
    sums: Any,
    method: str | Callable[..., Any] = "auto",
    *,
    shapes: int | str | None = None,
    eta: float | None = None,
    sigma: float | None = None,
    noise_std: float | None = None,
    law: Any = "auto",
    noise: Any = None,
    example: float | str | None = None,
    client: Any = None,
    progress: bool = False,
) -> xr.Dataset:
    """Recover the signal from a source or from sums. Whatever is left as None is learned.

    Parameters
    ----------
    sums
        A source, such as `Observations`, `Images`, a `Recording` or a `Simulation`. Or sums: what
        `accumulate` or `total` returned, any subset of its chunks, or the path of a store.
    method
        "auto" fits the moments of all the data and then, given a source, maximises the likelihood on as
        much of it as is affordable. "fit" and "likelihood" are those two stages; the second then reads
        all rows. "aps" and "fm" are the paper's estimator with either inversion, and "aps-no-unbias" and
        "fm-no-unbias" its baselines. Or your own: a function of the totals, an `Estimator`, or the
        place of either, as "module:function" or "file.py:function".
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
    example
        For a `Recording`, the time of an event whose shape is wanted: a number in the units of x, or text
        such as "12.3s". It counts on through the sweeps. Events of other shapes are then not listed.

    Returns
    -------
    A dataset with `signal(x)` or `signal(y, x)`, its errors, its spectra, and what was learned; the
    attribute "method" says which stage gave it. Each reason to doubt it is raised as a `ResultWarning` and
    kept in the attribute "warnings", with a word for each in "warning_codes".
    """
    request = Request(find_estimator(method), eta, sigma, noise_std, law, shapes, example)
    request.check(noise, has_source=isinstance(sums, Source))
    if example is not None:
        if not (isinstance(sums, Recording) and request.estimator.reads == "source"):
            raise InputError("example points at an event of a Recording; give one, and leave the method out")
        sums.point_at(example)
    passes = Passes.over(sums, None, client, progress) if isinstance(sums, Source) else None
    if passes:
        request.check_for_source(passes.source)
        sums = accumulate(passes.source, client=client, progress=progress)
    result = recovered(sums, passes, request, noise, client, progress)
    warn_about(result)
    return result


def recovered(
    sums: Any,
    passes: Passes | None,
    request: Request,
    noise: Any,
    client: Any,
    progress: bool,
    checkpoint: str | None = None,
) -> xr.Dataset:
    """The tree, and then the estimator, which may make `passes` over the source. Raises no warning."""
    recovery = recovery_of(*grouped_sums(sums, client), request, noise)
    return request.estimator.solve(Problem(recovery, passes, client, progress, checkpoint, request.example))


def recovery_of(totals: xr.Dataset, groups: Sequence[Sums], request: Request, noise: Any = None) -> Recovery:
    """The sums with what is known of them. Refuses a request that does not suit them."""
    if of_a_recording(totals):
        request.check_for_recording(noise)
    known = known_noise(totals, request.sigma, request.noise_std, noise)
    kind = ImageRecovery if isinstance(grid_of(totals), ImageGrid) else Recovery
    return kind(totals, groups, request.eta, known, request.law, request.shapes)
