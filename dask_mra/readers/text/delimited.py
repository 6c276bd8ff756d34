"""Delimited text with a row or a column per observation, converted once, a line at a time."""

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.errors import InputError, ResultWarning
from ..shared.planes import refuse_channel
from ..shared.raw import ByteLayout, spooled_table
from ..shared.request import ReadRequest
from ..shared.table import InputTable
from .columns import columns_table, is_tall
from .dialect import Dialect, sniff_dialect
from .encoding import open_text
from .lines import Line, content, first_lines, is_prose, opening, trimmed
from .margin_times import header_times, index_times, written_times
from .margins import common_width, find_margins
from .ragged import padded, padded_width
from .rows import Cells, Rows
from .summaries import few_are_summaries, summary_label


def read(name: str, request: ReadRequest) -> InputTable:
    request.refuse_variable(name)
    with open_text(name, request.encoding) as file:
        head = first_lines(content(file))
    if not head:
        raise InputError(f"{name} is empty but for comments and blanks; give a row per observation")
    dialect = sniff_dialect(name, [text for _, text in head], request.decimal)
    if not request.continuous:
        refuse_channel(name, request)
    elif is_tall(head, dialect, request):
        return columns_table(name, head, dialect, request)
    try:
        return _convert(name, len(head), dialect, request)
    except InputError:
        if request.skip_invalid:  # which leaves ragged lines out
            raise
        with open_text(name, request.encoding) as file:
            width = padded_width(content(file), dialect, request.transpose)
        if width is None:
            raise
    return _convert(name, len(head), dialect, request, width)


def _convert(
    name: str, sniffed: int, dialect: Dialect, request: ReadRequest, width: int | None = None
) -> InputTable:
    with open_text(name, request.encoding) as file:
        lines: Cells = ((number, dialect.split(text)) for number, text in content(file))
        lines = padded(lines, width, dialect) if width else lines
        head = list(itertools.islice(lines, sniffed))
        judged = [Line(number, trimmed(cells), len(cells)) for number, cells in head]
        blank = [] if request.as_released else _drop_blank_headings(judged, dialect)
        heeds_summaries = not request.as_released and few_are_summaries([line.cells[0] for line in judged])
        plain = [line for line in judged if not (heeds_summaries and _is_summary_row(line, dialect))]
        rows = Rows(name, dialect, find_margins(name, plain, dialect, request), request, heeds_summaries)
        offset = request.spool.append(rows.convert(itertools.chain(head, lines)))
    margins = rows.margins
    layout = ByteLayout.dense((len(rows.labels), len(rows.columns)), np.dtype(float))
    notes = _left_out("summary row", rows.summary_rows) + _left_out("summary column", rows.summary_columns)
    notes += _left_out("blank column", blank)
    for message in filter(
        None, [margins.doubt * (not rows.summary_columns), *(f"{name}: {note}" for note in notes)]
    ):
        warnings.warn(message, ResultWarning, stacklevel=2)
    return replace(
        spooled_table(name, request.spool, offset, layout),
        coordinates=(
            written_times(rows.worded_labels, dialect)
            if len(rows.worded_labels) == len(rows.labels)
            else index_times(np.array(rows.labels), margins),
            header_times(margins, dialect, rows.columns),
        ),
        reading={
            "header": bool(margins.headers),
            "index": margins.index > 0,
            "decimal": dialect.decimal or ".",
        },
        notes=tuple(notes),
        as_released=partial(read, name, replace(request, as_released=True)) if notes else None,
    )


def _left_out(kind: str, labels: Sequence[str]) -> list[str]:
    return (
        [f"{kind}{'s' * (len(labels) > 1)} {opening([repr(each) for each in labels])} left out"]
        if labels
        else []
    )


def _drop_blank_headings(lines: list[Line], dialect: Dialect) -> list[str]:
    """Cut the header off where the values end. Returns the headings that have nothing below them."""
    width = common_width(lines, dialect)
    first = next(i for i, line in enumerate(lines) if len(line.cells) == width)
    if first == 0 or any(len(line.cells) > width for line in lines[first:]):
        return []
    header = lines[first - 1]
    # A title has words of its own; a header has no more cells than its rows have separators for.
    if not width < len(header.cells) <= lines[first].marked:
        return []
    lines[first - 1] = replace(header, cells=header.cells[:width])
    return header.cells[width:]


def _is_summary_row(line: Line, dialect: Dialect) -> bool:
    return summary_label(line.cells[:1]) is not None and not is_prose(line.cells[1:] or line.cells, dialect)
