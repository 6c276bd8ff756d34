"""All that the user says about a recovery, checked before any time is spent."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

from ..base.errors import InputError, check_choice
from ..model.laws import MAX_ETA, Law, check_eta, make_law
from ..model.noise.level import check_noise_level

LAWS = ("auto", "learn", *MAX_ETA)


@dataclass(frozen=True, eq=False)
class Request:
    """What is known, as `recover` takes it; the `source`, where that is at hand; and how to run.

    The likelihood reads the source in chunks of `chunk_size`, and keeps its passes in a `checkpoint`.
    `options` are for a user's function. A result that is `only_scored` need not suit `align`.
    """

    eta: float | None = None
    sigma: float | None = None
    noise_std: float | None = None
    law: Any = "auto"
    shapes: int | str | None = None
    example: float | str | None = None
    noise: Any = None
    source: Any = None
    client: Any = None
    progress: bool = False
    chunk_size: int | None = None
    checkpoint: str | os.PathLike[str] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    only_scored: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "shapes", checked_shapes(self.shapes))
        check_noise_level(self.sigma, self.noise_std)
        if isinstance(self.law, str):
            check_choice("law", self.law, LAWS)
        if self.eta is not None:
            check_eta(self.eta, family_of(self.law_name))
        if self.noise is not None and (self.sigma is not None or self.noise_std is not None):
            raise InputError("noise records set the noise level; leave sigma and noise_std out")

    @cached_property
    def assumed_law(self) -> str | Law:
        return self.law if isinstance(self.law, str) else make_law(self.law, self.eta)

    @property
    def says_law(self) -> bool:
        """Whether the law of the scale is given whole."""
        return self.eta is not None or not isinstance(self.law, str)

    @property
    def law_name(self) -> str:
        return self.assumed_law if isinstance(self.assumed_law, str) else self.assumed_law.name


def checked_shapes(shapes: Any) -> int | str | None:
    """As JSON and `isinstance` know it."""
    if isinstance(shapes, Integral) and not isinstance(shapes, bool) and int(shapes) > 0:
        return int(shapes)
    if shapes is None or (isinstance(shapes, str) and shapes == "auto"):
        return shapes
    raise InputError(f'shapes is {shapes!r:.40}; give a whole number of at least 1, or "auto"')


def family_of(law: str) -> str:
    """The family whose range of η applies; a learned law may be as wide as any."""
    return {"auto": "uniform", "learn": "lognormal"}.get(law, law)
