"""What a user may say about the law and the shapes."""

from numbers import Integral
from typing import Any

from ..base.errors import InputError
from ..model.laws import MAX_ETA

LAWS = ("auto", "learn", *MAX_ETA)


def check_shapes(shapes: Any) -> None:
    counted = isinstance(shapes, Integral) and not isinstance(shapes, bool) and int(shapes) > 0
    if not (shapes is None or counted or (isinstance(shapes, str) and shapes == "auto")):
        raise InputError(f'shapes is {shapes!r:.40}; give a whole number of at least 1, or "auto"')


def plain_shapes(shapes: Any) -> int | str | None:
    """A checked `shapes` as JSON and `isinstance` know it."""
    return int(shapes) if isinstance(shapes, Integral) else shapes


def family_of(law: str) -> str:
    """The family whose range of η applies; a learned law may be as wide as any."""
    return {"auto": "uniform", "learn": "lognormal"}.get(law, law)
