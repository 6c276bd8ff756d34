"""The way in: whatever a user gives, as tables."""

from typing import Any

from .arrays.objects import array_table
from .formats import file_tables, names_files
from .shared.request import ReadRequest
from .shared.table import InputTable


def open_tables(data: Any, request: ReadRequest) -> list[InputTable]:
    """A table for each file, or one for an array."""
    return file_tables(data, request) if names_files(data) else [array_table(data, request)]
