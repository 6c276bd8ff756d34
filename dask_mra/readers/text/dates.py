"""Dates and times of day, as people, spreadsheets and loggers write them in one cell."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

# The first letters of each month in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|mrt|maa",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic",
)
_TIME = re.compile(
    r"(?P<before>[^;|\t]*?)(?:^|[\sT_])(?:(?P<hours>\d+):(?=\d+:))?(?P<minutes>\d+)"
    r":(?P<seconds>\d\d(?:[.,]\d+)?)"
    r"(?:\s*(?P<half>[AaPp])\.?[Mm]\.?)?(?:\s*(?:Z|[A-Z]{2,3}[TC])?(?P<zone>[-+]\d\d(?::?\d\d)?)?)"
    r"(?:\s+(?P<after>\d{4}|\d+/\d+/\d+))?"  # C's ctime ends in the year, and PhysioNet's tools in the date
)
_WEEKDAY = r"(?:[^\W\d]+[.,]*\s+)?"
_NUMERIC = re.compile(_WEEKDAY + r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
_DAY_THEN_MONTH = re.compile(_WEEKDAY + r"(\d{4}|\d\d?)[-/. ]*([^\W\d]{3,})[-/., ]*(\d{4}|\d\d)")
_MONTH_THEN_DAY = re.compile(_WEEKDAY + r"([^\W\d]{3,})[-/. ]+(\d\d?)[-/., ]+(\d{4})")
_DURATION = re.compile(r"(\d+) days?")  # as pandas writes a timedelta
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")


class Moment(NamedTuple):
    """The date as it is written, or "", and the seconds into that day. The clock turns after `period`."""

    date: str
    seconds: float | None
    period: int = 86400


def split_moment(cell: str) -> Moment:
    """Of two fields with no date, 2:03.5 is minutes and seconds, and 2:03 is in doubt and no time."""
    text = cell.strip().strip("'[]")
    if ":" not in text or (match := _TIME.fullmatch(text)) is None:
        return Moment(text, None)
    day = f"{match['before'].strip(' ,-')} {match['after'] or ''}".strip()
    hours, minutes, seconds = match["hours"], int(match["minutes"]), float(match["seconds"].replace(",", "."))
    if hours is None and match["seconds"].isdigit():
        if not (match["half"] or is_date(day) or is_compact_date(day)):
            return Moment(text, None)
        hours, minutes, seconds = minutes, int(seconds), 0.0
    period, hours = 3600 if hours is None else 86400, int(hours or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] in "Pp")
    return Moment(day, 3600 * hours + 60 * minutes + seconds - _zone_seconds(match["zone"]), period)


def _zone_seconds(zone: str | None) -> int:
    return 0 if zone is None else 3600 * int(zone[:3]) + 60 * int(zone[0] + (zone[3:].strip(":") or "0"))


def has_time(cell: str) -> bool:
    return split_moment(cell).seconds is not None


def is_date(text: str) -> bool:
    """A date that cannot be taken for a number."""
    return not text.isdecimal() and any(day_number(text, first) is not None for first in (True, False))


def is_compact_date(text: str) -> bool:
    """As in 20240315."""
    return text.isdecimal() and day_number(text, True) is not None


@lru_cache(2**10)
def day_number(text: str, day_first: bool) -> int | None:
    """A count of days, or None for what is no date. With dots, as in 01.02.2024, the day is always first."""
    if duration := _DURATION.fullmatch(text):
        return int(duration[1])
    if (fields := _fields(text, day_first)) is None:
        return None
    year, month, day = map(int, fields)
    if len(fields[0]) < 4:
        year += 1900 if year >= 69 else 2000  # as POSIX has it
    try:
        return date(year, month, day).toordinal()
    except ValueError:
        return None


def _fields(text: str, day_first: bool) -> tuple[str, ...] | None:
    """The year, the month and the day."""
    if match := _COMPACT.fullmatch(text):
        return match.groups()
    if match := _NUMERIC.fullmatch(text):
        first, mark, second, last = match.groups()
        if len(first) == 4:
            return first, second, last
        if len(last) < 2:
            return None
        return (last, second, first) if day_first or mark == "." else (last, first, second)
    if match := _DAY_THEN_MONTH.fullmatch(text):
        first, month, last = match.groups()
        return (first, _month(month), last) if len(first) == 4 else (last, _month(month), first)
    match = _MONTH_THEN_DAY.fullmatch(text)
    return (match[3], _month(match[1]), match[2]) if match else None


def _month(name: str) -> str:
    """Its number, or 0 for a name that is not known."""
    plain = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    return next((str(i) for i, starts in enumerate(_MONTHS, 1) if re.match(starts, plain)), "0")
