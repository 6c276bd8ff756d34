"""Which stage's answer a user gets, where the moments have seen all the data and the likelihood only some."""

import logging
from collections.abc import Sequence

from ..model.scores import relative_error
from ..model.significance import Z_BOUND
from .shared.estimate import Estimate

_log = logging.getLogger(__name__)


def moments_stand(fits: Sequence[Estimate], others: Sequence[Estimate]) -> bool:
    """Whether the fit is in no doubt, is the more precise, and is borne out by the likelihood."""
    stands = (
        not fits[0].diagnostics
        and len(fits) == len(others)
        and all(
            one.error < other.error and relative_error(one.signal, other.signal) < Z_BOUND * other.error
            for one, other in zip(fits, others, strict=True)
        )
    )
    _log.info("the result is that of the %s", "fit to all the data" if stands else "likelihood")
    return stands
