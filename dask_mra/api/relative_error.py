"""How far a recovered signal lies from the true one."""

import numpy as np
from numpy.typing import ArrayLike

from ..base.errors import InputError
from ..images.model.registration import image_error
from ..model.scores import vector_error


def relative_error(
    estimate: ArrayLike, truth: ArrayLike, *, cyclic: bool = False, rotations: bool = False
) -> float:
    """‖estimate − truth‖ / ‖truth‖ at the best circular shift, fractions of a sample included.

    With `cyclic`, only whole-sample shifts count. Both may be images, which with `rotations` are compared at
    the best angle too. All of an estimate's imaginary part is error.
    """
    if np.iscomplexobj(truth) and np.asarray(truth).imag.any():
        raise InputError("the truth is complex, and signals are real; give its real part, if you mean that")
    found, wanted = np.asarray(estimate, complex), np.asarray(truth, complex).real.copy()
    if found.ndim not in (1, 2) or found.shape != wanted.shape:
        raise InputError(
            f"cannot compare shapes {found.shape} and {wanted.shape}; "
            "give two vectors of one length, or two images of one size"
        )
    if (cyclic and found.ndim == 2) or (rotations and found.ndim == 1):
        raise InputError("cyclic is for vectors, and rotations for images; leave it out")
    if not wanted.any():
        raise InputError("the truth is zero everywhere, so no error is relative to it; give another truth")
    if not (np.isfinite(found).all() and np.isfinite(wanted).all()):
        return np.nan
    if found.ndim == 2:
        real = image_error(found.real, wanted, rotations)
    else:
        real = vector_error(found.real, wanted, whole=cyclic)
    return float(np.hypot(real, np.linalg.norm(found.imag) / np.linalg.norm(wanted)))
