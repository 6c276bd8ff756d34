"""The noise level as users give it: the paper's σ, or a standard deviation per point."""

from ...base.errors import InputError, check_size


def noise_per_point(sigma: float | None, noise_std: float | None, gain: float) -> float | None:
    """From whichever of the two is given. A grid's `gain` is their ratio."""
    check_noise_level(sigma, noise_std)
    if sigma is not None:
        return float(sigma) / gain
    return None if noise_std is None else float(noise_std)


def check_noise_level(sigma: float | None, noise_std: float | None) -> None:
    if sigma is not None and noise_std is not None:
        raise InputError("sigma and noise_std say the same thing; give only one of them")
    for name, level in (("sigma", sigma), ("noise_std", noise_std)):
        if level is not None:
            check_size(name, level, zero=True)
