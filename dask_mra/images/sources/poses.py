"""What a user says of the angles in images."""

from typing import Any

from ...base.errors import InputError, check_count

MAX_SYMMETRY = 64


def check_symmetry(symmetry: object) -> int:
    if (order := check_count("symmetry", 1 if symmetry is None else symmetry)) > MAX_SYMMETRY:
        raise InputError(f"symmetry is {order:,}; give at most {MAX_SYMMETRY}, which is as good as round")
    return order


def pose_settings(rotations: bool, symmetry: int) -> dict[str, Any]:
    return {"rotations": rotations} | ({"symmetry": symmetry} if symmetry > 1 else {})
