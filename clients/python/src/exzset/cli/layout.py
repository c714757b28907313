"""Finds a file's separator and header from its first rows."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from statistics import mode

from . import numbers
from .errors import CommandError

CELL_LIMIT = 1 << 20
LONG_CELL = f"a cell is over the limit of {CELL_LIMIT:,} characters, or a quote is never closed"

_COLUMN_LIMIT = 4096
# The comma is last, since it also turns up inside the numbers and names of the others' files.
_SEPARATORS = "\t;|,"
_DECLARATION = re.compile(r'"?sep=([^\r\n"])"?[^\w\r\n]*[\r\n]', re.IGNORECASE)
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Layout:
    separator: str
    header_row: int
    """Counted from 1, as in a spreadsheet. It is 0 if there is no header."""
    names: list[str]
    usual_length: int
    """How many cells most rows have, with any empty ones at the end."""


class _Sample:
    """The first rows, as one separator parts them."""

    def __init__(self, text: str, separator: str) -> None:
        self.separator = separator
        reader = csv.reader(io.StringIO(text, ""), delimiter=separator, skipinitialspace=True)
        self.rows: list[list[str]] = []
        self.is_cut_short = False
        try:
            self.rows.extend([cell.strip() for cell in row] for row in islice(reader, _SAMPLE_ROWS))
        except csv.Error:
            self.is_cut_short = True
        self._filled = [{at for at, cell in enumerate(row) if cell} for row in self.rows]
        self.numeric = [
            index
            for index, row in enumerate(self.rows)
            if len(self._filled[index]) > 1 and any(map(numbers.readings, row))
        ]

    def header(self) -> int | None:
        """The index of the row above the numbers that names most columns, and is the first such.

        A later one may be a member whose numbers are missing, which must not pass for a header.
        """
        counts = Counter(at for index in self.numeric for at in self._filled[index])
        used = {at for at, count in counts.items() if count * 2 > len(self.numeric)}
        body = next((i for i in self.numeric if used <= self._filled[i]), len(self.rows))
        named = [len(filled & used if used else filled) for filled in self._filled[:body]]
        best = [index for index, count in enumerate(named) if count == max(named) > 0]
        if not best:
            return None
        # A title with a separator in it is as wide as a narrow table, but stands apart.
        if len(best) > 1 and not self._filled[best[0] + 1] and self._is_words(best[1]):
            return best[1]
        return best[0] if self._is_words(best[0]) else None

    def _is_words(self, index: int) -> bool:
        cells = filter(None, self.rows[index])
        return not any(numbers.readings(cell) or numbers.is_no_value(cell) for cell in cells)

    def has_wide_header(self) -> bool:
        header = self.header()
        return header is not None and len(self.rows[header]) > 1


def _likeliest(text: str) -> _Sample:
    samples = [_Sample(text, separator) for separator in _SEPARATORS]
    most = max(len(sample.numeric) for sample in samples)
    likely = [sample for sample in samples if len(sample.numeric) * 2 >= most]
    return next((sample for sample in likely if sample.has_wide_header()), likely[0])


def find_layout(text: str, separator: str | None, header_row: int | None) -> Layout:
    """`text` is the start of the file. What the user gave is not guessed."""
    if not text.strip():
        raise CommandError("the file is empty")
    if declared := _DECLARATION.match(text):
        separator = separator or declared[1]
    sample = _Sample(text, separator) if separator else _likeliest(text)
    if sample.is_cut_short and not sample.numeric:
        raise CommandError(f"row {len(sample.rows) + 1}: {LONG_CELL}")
    if max(map(len, sample.rows)) > _COLUMN_LIMIT:
        raise CommandError(f"the file is over the limit of {_COLUMN_LIMIT:,} columns")
    lengths = [len(sample.rows[index]) for index in sample.numeric or range(len(sample.rows))]
    usual_length = mode(lengths)
    if header_row is None:
        if (header := sample.header()) is None:
            row = sample.numeric[0] + 1 if sample.numeric else 1
            raise CommandError(
                f"row {row} has values, and no header stands above it; "
                "give --header-row with the header's row, or 0 if there is none"
            )
        header_row = header + 1
    if header_row > len(sample.rows):
        raise CommandError(f"row {header_row} is not among the first {len(sample.rows)} rows")
    names = list(sample.rows[header_row - 1]) if header_row else [""] * usual_length
    while header_row and names and not names[-1]:
        names.pop()
    return Layout(sample.separator, header_row, names, usual_length)
