"""How each source of a sweep is made, on the driver and again on the workers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

import dask_mra as mra

from ..base.errors import InputError
from ..base.functions import UserFunction
from ..base.tokens import token_of
from ..datasets.sums import check_names
from ..kinds import kind_of
from ..model.laws import MAX_ETA
from ..sources.chunks import Chunks
from ..sources.protocol import Source
from ..sources.simulated.central_limit import DRAWN_CHUNKS, check_can_draw
from ..sources.simulated.copies import Simulated
from ..sources.simulated.simulation import Simulation
from ..sources.summing import BandLimit, Summing, SumOptions
from ..store.provenance import fingerprint, without_notes
from ..sums.contents import Contents, names_of
from .config import Config, Vector, name_of

# The keys that go to whatever makes the source.
SIMULATED = ("sigma", "noise_std", "eta", "law", "points", "spacing")


@dataclass(frozen=True, eq=False)
class Recipe:
    """`make()` gives the source of `samples` observations, whose sums hold the `contents`, in `chunks`.

    Recipes of one `name` differ in length alone: the shorter source is the start of the longer.
    `known` holds those of sigma, eta and law that an oracle can tell.
    Each estimator `reads` some of the statistics. Sums may be `drawn` from their central limit.
    """

    make: Callable[[], Source]
    samples: int
    options: SumOptions
    name: str
    contents: Contents
    reads: Mapping[str, tuple[str, ...]]
    chunks: Chunks
    truth: np.ndarray
    known: Mapping[str, Any]
    rotations: bool
    drawn: bool = False

    @property
    def grid(self) -> Any:
        return self.contents.grid

    def summing(self) -> Summing:
        source = self.make()
        return kind_of(source).summing(source, self.options)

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
            kind = partial(mra.SimulatedImages, rotations=config.rotations)
        make = partial(kind, _plain(signal), samples, seed=seed, **keywords, **mixing)
    source = _checked(make(), signal, config.bound)
    wanted = {estimator.name: estimator.statistics_for(source) for estimator in config.methods}
    statistics = [each for some in wanted.values() for each in some]
    if drawn := config.is_drawn(samples):
        check_can_draw(source)
        statistics = [each for each in statistics if isinstance(each, str)]
    chunk_size = -(-samples // DRAWN_CHUNKS) if drawn else None
    options = SumOptions.of(source, statistics, chunk_size, _band_limit(source, place.get("band_limit")))
    summing, truth = kind_of(source).summing(source, options), np.asarray(source.truth, float)
    check_names(contents := summing.contents)
    grid, reads = summing.grid, {name: contents.only(names_of(some)).names for name, some in wanted.items()}
    if config.sources:
        identity = [code, keywords, without_notes(source.settings), asdict(grid), truth.astype(np.float32)]
        name = f"source-{token_of(identity).digest}"
    else:
        sizes = {"points": grid.points, "spacing": grid.spacing, "pairs": len(grid.pairs)}
        name = f"{source.name}-{fingerprint(source.settings | sizes)}"
    known, rotations = _known(source, keywords), bool(source.settings.get("rotations"))
    settled = kind_of(source).settled(source, options, grid)  # so that no worker can find another band
    return Recipe(
        make, samples, settled, name, contents, reads, summing.chunks, truth, known, rotations, drawn
    )


def _band_limit(source: Source, given: BandLimit) -> BandLimit:
    """An infinite one is Nyquist, which is more than images have by default. Cyclic rows take none."""
    if given == math.inf:
        return None if source.grid.cyclic else math.pi / source.grid.spacing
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
