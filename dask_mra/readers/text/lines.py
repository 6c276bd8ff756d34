"""The lines of a text file that have content, and whether they hold words or numbers."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .dialect import Dialect

TITLE_NUMBERS = 4  # a line with a word in it and more numbers than this is a damaged row, not a title
# The first lines, which decide how the file is read: enough to get past an instrument's list of settings.
LEAST_SNIFFED, MOST_SNIFFED, SNIFFED_CHARACTERS = 32, 2000, 2**18

# Excel's #N/A and #DIV/0! are no comments.
_COMMENT = re.compile(r"""^\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//|```).*|\s#\s.*""")
_CONTENT = re.compile(r"""[^\s,;|"]""")


@dataclass(frozen=True)
class Line:
    """A line of the file, by its number from 1, with its cells up to the last that is not blank.

    `marked` counts the blank ones after that too.
    """

    number: int
    cells: list[str]
    marked: int = 0


def content(file: Iterable[str], gaps: bool = False) -> Iterator[tuple[int, str]]:
    """Lines by number, without comments, blank rows, and the marks that may begin and end a file.

    With `gaps`, an empty line comes as "" and an empty quoted cell as "nan".
    """
    for number, line in enumerate(file, 1):
        text = line.strip("\ufeff\n\x1a")
        if "#" in text or text.lstrip(' \t"').startswith(("%", "//", "```")):
            text = _COMMENT.sub("", text)
        if _CONTENT.search(text):
            yield number, text
        elif gaps and line.strip() in ("", '""'):
            yield number, "nan" if line.strip() else ""


def first_lines(lines: Iterator[tuple[int, str]]) -> list[tuple[int, str]]:
    head, size = [], 0
    for line in itertools.islice(lines, MOST_SNIFFED):
        head.append(line)
        size += len(line[1])
        if size > SNIFFED_CHARACTERS and len(head) >= LEAST_SNIFFED:
            break
    return head


def trimmed(cells: Sequence[str]) -> list[str]:
    kept = [cell.strip() for cell in cells]
    while len(kept) > 1 and not kept[-1]:
        kept.pop()
    return kept


def is_prose(cells: Sequence[str], dialect: Dialect) -> bool:
    no_units = set(cells) == {"-"}  # a row of units, for values that have none
    return no_units or count_words(cells, dialect) >= max(1, np.isfinite(dialect.numbers(cells)).sum())


def is_title(cells: Sequence[str], dialect: Dialect) -> bool:
    few_numbers = np.isfinite(dialect.numbers(cells)).sum() <= TITLE_NUMBERS
    return is_prose(cells, dialect) or (few_numbers and count_words(cells, dialect) > 0)


def is_wordy(column: Sequence[str], dialect: Dialect) -> bool:
    return 2 * count_words(column, dialect) > len(column)


def count_words(cells: Sequence[str], dialect: Dialect) -> int:
    return sum(dialect.number(cell) is None for cell in cells)


def opening(cells: Sequence[str]) -> str:
    return ", ".join(cell[:20] for cell in cells[:4]) + ", …" * (len(cells) > 4)
