"""A method with all that the user says about a recovery, checked before any time is spent."""

from dataclasses import dataclass
from typing import Any

from ..base.errors import InputError, check_choice
from ..model.grid import check_noise_level
from ..model.image_grid import ImageGrid
from ..model.laws import check_eta, make_law
from ..sources.protocol import Source
from .estimator import Estimator
from .methods import METHODS, check_takes_images
from .options import LAWS, check_shapes, family_of


@dataclass(frozen=True)
class Request:
    estimator: Estimator
    eta: float | None = None
    sigma: float | None = None
    noise_std: float | None = None
    law: Any = "auto"
    shapes: int | str | None = None
    example: float | str | None = None

    def __post_init__(self) -> None:
        name, laws = self.estimator.name, self.estimator.laws
        check_shapes(self.shapes)
        if self.shapes is not None and not self.estimator.separates:
            raise InputError(
                f"the method {name} recovers one shape only; leave shapes out, or use the method fit"
            )
        check_noise_level(self.sigma, self.noise_std)
        named = isinstance(self.law, str)
        law = check_choice("law", self.law, LAWS) if named else make_law(self.law, self.eta).name
        if laws is not None and law not in laws:
            raise InputError(
                f"the method {name} handles only the uniform law, not {law!r}; use the method fit"
            )
        if self.eta is not None:
            check_eta(self.eta, family_of(law))

    def check(self, noise: Any, *, has_source: bool) -> None:
        """For a single recovery, which has no options."""
        self.estimator.check_keywords((), "bind it with functools.partial, or give it a default")
        if self.estimator.needs_source and not has_source:
            raise InputError(
                f"the method {self.estimator.name} needs the observations; "
                "give recover the source, not its sums"
            )
        if noise is not None and (self.sigma is not None or self.noise_std is not None):
            raise InputError("noise records set the noise level; leave sigma and noise_std out")

    def check_for_source(self, source: Source) -> None:
        if isinstance(source.grid, ImageGrid):
            check_takes_images(self.estimator, bool(source.settings.get("rotations")), self.shapes)

    def check_for_recording(self, noise: Any) -> None:
        if not self.estimator.takes_recordings:
            able = ", ".join(name for name, method in METHODS.items() if method.takes_recordings)
            raise InputError(
                f"the method {self.estimator.name} needs rows; for a recording use one of {able}"
            )
        if any(each is not None for each in (self.sigma, self.noise_std, noise)):
            raise InputError(
                "a recording shows its own noise between the pulses; leave sigma, noise_std and noise out"
            )
