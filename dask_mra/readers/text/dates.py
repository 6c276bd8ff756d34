"""Dates and times of day, as people, spreadsheets and loggers write them in one cell.

pandas parses a date once its form is known. Left to guess, it takes 1,2,30 and May for dates, and swaps day
and month from cell to cell. Times of day are split here, since it reads 02:03.5 as 02:03:30 and
refuses 25:00:00.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

# The first letters of each month in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = "jan|ene|gen feb|fev mar|mrz|mrt|maa apr|avr|abr may|mai|mag|mei jun|juin|giu jul|juil|lug "
_MONTHS += "aug|aou|ago sep|set oct|okt|ott|out nov dec|dez|dic"
_TIME = re.compile(
    r"(?P<before>[^;|\t]*?)(?:^|[\sT_])(?:(?P<hours>\d+):(?=\d+:))?(?P<minutes>\d+)"
    r":(?P<seconds>\d\d(?:[.,]\d+)?)"
    r"(?:\s*(?P<half>[AaPp])\.?[Mm]\.?)?(?:\s*(?:Z|[A-Z]{2,3}[TC])?(?P<zone>[-+]\d\d(?::?\d\d)?)?)"
    r"(?:\s+(?P<after>\d{4}|\d+/\d+/\d+))?"  # C's ctime ends in the year, and PhysioNet's tools in the date
)
_WEEKDAY = r"(?:[^\W\d]+[.,]*\s+)?"
# Each group is named after its directive in a format, such as %Y.
_DAY, _MONTH, _NAME = r"(?P<d>\d\d?)", r"(?P<m>\d\d?)", r"(?P<m>[^\W\d]{3,})"
_YEAR = r"(?:(?P<Y>\d{4})|(?P<y>\d\d))"
_MONTH_FIRST = re.compile(rf"{_WEEKDAY}{_MONTH}([-/]) ?{_DAY}\2 ?{_YEAR}\.?")
_FORMS = [
    re.compile(r"(?P<Y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)"),
    re.compile(rf"{_WEEKDAY}(?P<Y>\d{{4}})([-/.]) ?{_MONTH}\2 ?{_DAY}\.?"),
    re.compile(rf"{_WEEKDAY}{_DAY}([-/.]) ?{_MONTH}\2 ?{_YEAR}\.?"),
    re.compile(rf"{_WEEKDAY}(?P<Y>\d{{4}})[-/. ]*{_NAME}[-/., ]*(?P<d>\d\d)"),
    re.compile(rf"{_WEEKDAY}{_DAY}[-/. ]*{_NAME}[-/., ]*{_YEAR}"),
    re.compile(rf"{_WEEKDAY}{_NAME}[-/. ]+{_DAY}[-/., ]+(?P<Y>\d{{4}})"),
]
_DURATION = re.compile(r"(\d+) days?")  # as pandas writes a timedelta


class Moment(NamedTuple):
    """The date as it is written, or "", and the seconds into that day. The clock wraps after `period`."""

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


@lru_cache(2**16)
def day_number(text: str, day_first: bool) -> int | None:
    """A count of days, or None for what is no date. With dots, as in 01.02.2024, the day is always first."""
    if duration := _DURATION.fullmatch(text):
        return int(duration[1])
    forms = _FORMS if day_first else [_MONTH_FIRST, *_FORMS]
    if not (match := next(filter(None, (form.fullmatch(text) for form in forms)), None)):
        return None
    fields = {f"%{key}": _digits(value) for key, value in match.groupdict().items() if value}
    date = pd.to_datetime(" ".join(fields.values()), format=" ".join(fields), errors="coerce")
    return None if pd.isna(date) else date.toordinal()


def _digits(field: str) -> str:
    """A month's name as its number, or as 0 if it is not known. pandas knows those of one language only."""
    plain = unicodedata.normalize("NFKD", field.lower()).encode("ascii", "ignore").decode()
    months = (str(i) for i, starts in enumerate(_MONTHS.split(), 1) if re.match(starts, plain))
    return plain if plain.isdecimal() else next(months, "0")
