"""What the sums of images cannot give, so that asking for it is refused before any image is summed."""

from ..base.errors import InputError


def beyond_sums(rotations: bool, shapes: int | str | None = None) -> str:
    """Why the sums of images do not suffice, with the remedy; or "" if they do."""
    remedy = "use auto or likelihood, on the images themselves"
    if rotations:
        return (
            "sums alone cannot give an object at unknown angles, since the mean over all angles hardly "
            f"tells objects apart; with rotations {remedy}"
        )
    return "" if shapes in (None, 1) else f"sums alone cannot give several shapes of images; {remedy}"


def check_sums_suffice(rotations: bool, shapes: int | str | None = None) -> None:
    if reason := beyond_sums(rotations, shapes):
        raise InputError(reason)
