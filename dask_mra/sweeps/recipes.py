"""How each source of a sweep is made, on the driver and again on the workers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.functions import UserFunction
from ..base.tokens import token_of
from ..model.image_grid import ImageGrid
from ..model.laws import MAX_ETA
from ..sources.chunks import Chunks
from ..sources.protocol import Source
from ..sources.simulated import Simulated
from ..sources.simulated_images import SimulatedImages
from ..sources.simulation import Simulation
from ..sources.summing import BandLimit, Summing, plan_summing, settled_band_limit
from ..store.provenance import fingerprint, without_notes
from .config import Config, Vector, name_of

# The keys that go to whatever makes the source.
SIMULATED = ("sigma", "noise_std", "eta", "law", "points", "spacing")


@dataclass(frozen=True, eq=False)
class Recipe:
    """`make()` gives the source of `samples` observations, whose sums lie on `grid`, in `chunks`.

    Recipes of one `name` differ in length alone: the shorter source is the start of the longer.
    `known` holds those of sigma, eta and law that an oracle can tell.
    """

    make: Callable[[], Source]
    samples: int
    band_limit: BandLimit
    name: str
    grid: Any  # a `Grid` or an `ImageGrid`
    chunks: Chunks
    truth: np.ndarray
    known: Mapping[str, Any]
    rotations: bool

    def summing(self) -> Summing:
        return plan_summing(self.make(), None, self.band_limit)

    @property
    def shapes(self) -> int | None:
        """How many there are in a mixture."""
        return len(self.truth) if self.truth.shape != self.grid.shape else None


def source_keywords(config: Config, place: Mapping[str, Any]) -> dict[str, Any]:
    """What the source at a place of the sweep is made with, besides its length and its seed."""
    offered = {key: place[key] for key in SIMULATED if key in place}
    if not config.sources:
        return offered
    return place["signal"].taken(offered | {key: place[key] for key in config.options})


def make_recipe(config: Config, place: Mapping[str, Any], seed: int) -> Recipe:
    signal, samples, keywords = place["signal"], place["samples"], source_keywords(config, place)
    if config.sources:
        code = signal.token.digest  # before the call, which may change what it encloses
        make: Callable[[], Any] = partial(signal, samples, seed, **keywords)
    else:
        mixing: dict[str, Any] = {"proportions": config.proportions} if isinstance(signal, tuple) else {}
        kind: Any = partial(Simulation, cyclic=config.cyclic)
        if config.images:
            kind = partial(SimulatedImages, rotations=config.rotations)
        make = partial(kind, _plain(signal), samples, seed=seed, **keywords, **mixing)
    source = _checked(make(), signal, config.bound)
    band_limit = _band_limit(source, place.get("band_limit"))
    summing, truth = plan_summing(source, None, band_limit), np.asarray(source.truth, float)
    grid = summing.grid
    if config.sources:
        identity = [code, keywords, without_notes(source.settings), asdict(grid), truth.astype(np.float32)]
        name = f"source-{token_of(identity).digest}"
    else:
        sizes = {"points": grid.points, "spacing": grid.spacing, "pairs": len(grid.pairs)}
        name = f"{source.name}-{fingerprint(source.settings | sizes)}"
    known, rotations = _known(source, keywords), bool(source.settings.get("rotations"))
    settled = settled_band_limit(source, band_limit, grid)  # so that no worker can find another
    return Recipe(make, samples, settled, name, grid, summing.chunks, truth, known, rotations)


def _band_limit(source: Source, given: float | None) -> float | None:
    """Without a limit, rows have their whole band. Images have that which their data call for."""
    if given == math.inf:
        return math.pi / source.grid.spacing if isinstance(source.grid, ImageGrid) else None
    return given


def _plain(signal: Any) -> Any:
    if isinstance(signal, tuple):
        return [_plain(each) for each in signal]
    return np.array(signal.values) if isinstance(signal, Vector) else signal


def _checked(source: Any, maker: Any, bound: bool) -> Any:
    name = name_of(maker)
    if not isinstance(source, Source):
        raise InputError(f"{name} returned a {type(source).__name__}; return a source, such as Generated")
    if isinstance(maker, UserFunction) and (source.truth is None or not np.any(source.truth)):
        raise InputError(f"the source that {name} returned has no truth to score against; give it one")
    if bound and not isinstance(source, Simulation):
        raise InputError(f"the bound needs a Simulation of rows, and {name} gives none; leave bound out")
    return source


def _known(source: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """A simulation knows its own. Of another source, the sweep knows what it asked for."""
    known = {key: keywords[key] for key in ("sigma", "eta", "law") if key in keywords}
    known |= {key: value for key, value in source.settings.items() if key in ("eta", "law")}
    if isinstance(keywords.get("noise_std"), float):
        known["sigma"] = keywords["noise_std"] * source.grid.noise_gain
    if isinstance(source, Simulated):
        known["sigma"] = source.sigma
        if source.law.name not in MAX_ETA:  # stands in for the scipy.stats distribution that it came from
            known["law"] = SimpleNamespace(cdf=partial(np.interp, xp=source.law.scales, fp=source.law.cdf))
    return known
