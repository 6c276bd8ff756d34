"""What a user may say about a recovery, checked before any time is spent."""

from numbers import Integral
from typing import Any

from ..base.errors import InputError, check_choice
from ..estimators.paper.estimator import PAPER_METHODS
from ..model.grid import check_noise_level
from ..model.laws import MAX_ETA, check_eta, make_law

METHODS = ("fit", *PAPER_METHODS, "likelihood", "auto")
LAWS = ("auto", "learn", *MAX_ETA)


def check_options(
    method: str, eta: float | None, sigma: float | None, noise_std: float | None, law: Any, shapes: Any = None
) -> None:
    """Refuse settings that cannot work, before any time is spent."""
    check_choice("method", method, METHODS)
    check_shapes(shapes, method)
    check_noise_level(sigma, noise_std)
    name = check_choice("law", law, LAWS) if isinstance(law, str) else make_law(law, eta).name
    if method in PAPER_METHODS and name not in ("auto", "uniform"):
        raise InputError(
            f"the method {method} handles only the uniform law, not {name!r}; use the method fit"
        )
    if eta is not None:
        check_eta(eta, family_of(name))


def check_shapes(shapes: Any, method: str) -> None:
    counted = isinstance(shapes, Integral) and not isinstance(shapes, bool) and int(shapes) > 0
    if not (shapes is None or counted or (isinstance(shapes, str) and shapes == "auto")):
        raise InputError(f'shapes is {shapes!r:.40}; give a whole number of at least 1, or "auto"')
    if shapes is not None and method in PAPER_METHODS:
        raise InputError(
            f"the method {method} recovers one shape only; leave shapes out, or use the method fit"
        )


def plain_shapes(shapes: Any) -> int | str | None:
    """A checked `shapes` as JSON and `isinstance` know it."""
    return int(shapes) if isinstance(shapes, Integral) else shapes


def family_of(law: str) -> str:
    """The family whose range of η applies; a learned law may be as wide as any."""
    return {"auto": "uniform", "learn": "lognormal"}.get(law, law)
