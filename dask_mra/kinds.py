"""The table of the kinds of data: rows, images and traces.

Each has a folder of its name, which is imported on first use. So a run on rows never loads the others.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .model.grid import AnyGrid, Grid

if TYPE_CHECKING:
    from .recovery.kind import Kind


def kind_named(name: str) -> "Kind":
    return import_module(f".{name}.kind", __package__).KIND


def kind_of(source: Any) -> "Kind":
    return kind_named(source.kind)


def stored_kind(grid: AnyGrid, settings: Mapping[str, Any]) -> "Kind":
    """That of the source behind a store or a dataset."""
    return kind_named("traces" if settings.get("source") == "recording" else grid.kind)


def stored_grid(fields: Mapping[str, Any]) -> AnyGrid:
    if "shape" in fields:
        return import_module(".images.model.grid", __package__).ImageGrid(**fields)
    return Grid(**fields)
