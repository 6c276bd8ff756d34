"""Axon's text export: a line of counts, lines of settings, the headings, and a line per sample."""

import itertools
import re

from ...base.errors import InputError
from ..shared.channels import choose_channel, split_units
from ..shared.coordinates import names_time, time_units
from ..shared.request import ReadRequest
from ..shared.timing import Clock, find_timing
from ..shared.trace import Trace, line_of
from ..text.dialect import sniff_dialect
from ..text.encoding import open_text
from ..text.lines import content, first_lines, trimmed
from ..text.samples import Columns

_SWEEP = re.compile(r"(trace|sweep)\s*#?\d+", re.I)


def read(name: str, request: ReadRequest) -> list[Trace]:
    with open_text(name, request.encoding) as file:
        _, counts = next(file), next(file)
        *settings, titles = itertools.islice(file, int(re.split(r"[\s,]+", counts.strip())[0]) + 1)
        lines = ((len(settings) + 3 + number, text) for number, text in content(file))
        head = first_lines(lines)
        if not head:
            raise InputError(f"{name} holds no samples; export it again")
        dialect = sniff_dialect(name, [text for _, text in head], request.decimal)
        time, *headings = trimmed(dialect.split(titles.strip()))
        if not (names_time(time) and headings):
            raise InputError(f"{name} begins with a column {time!r}, not with times; export the traces")
        named = [
            trimmed(dialect.split(line.strip()))[1:] for line in settings if line.startswith('"Signals=')
        ]
        signals = named[0] if named and len(named[0]) == len(headings) else list(map(_signal, headings))
        channels = list(dict.fromkeys(signals))
        channel = channels[choose_channel(name, channels, request.channel)]
        sweeps = [k for k, signal in enumerate(signals) if signal == channel]
        columns = Columns(name, dialect, len(headings) + 1, [0, *(k + 1 for k in sweeps)])
        table = columns.table(itertools.chain(head, lines), request)
    timing = find_timing(
        name, Clock(line_of(table.cut, 0, 0), time_units(time), True), columns.count, request.spacing
    )
    traces = []
    for i, k in enumerate(sweeps):
        label = f"sweep {i} of {name}" if len(sweeps) > 1 else name
        units, cut = split_units(headings[k])[1], line_of(table.cut, 0, i + 1)
        traces.append(
            timing.place(Trace(label, columns.count, cut, units=units, reading={"channel": channel or 0}))
        )
    return traces


def _signal(heading: str) -> str:
    """Numbered traces are sweeps of one nameless signal."""
    name = split_units(heading)[0]
    return "" if _SWEEP.fullmatch(name) else name
