"""A file's rows below its header, in batches of bounded size."""

import csv
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import IO

from .errors import CommandError, quoted
from .layout import CELL_LIMIT, LONG_CELL, find_layout
from .source import Source

ROW_LIMIT = 4 * CELL_LIMIT

# A batch becomes one command, so these keep the server's turn to about a millisecond.
_BATCH_ROWS = 1000
_BATCH_CHARACTERS = 1 << 16
_SAMPLE_CHARACTERS = 1 << 18


@dataclass(frozen=True)
class Batch:
    rows: Sequence[int]
    """Each row's number, as a spreadsheet shows it."""
    columns: list[tuple[str, ...]]


class Sheet:
    def __init__(self, source: Source, separator: str | None, header_row: int | None) -> None:
        csv.field_size_limit(CELL_LIMIT)
        self.source = source
        with source.text() as text:
            sample = text.read(_SAMPLE_CHARACTERS) + text.readline(ROW_LIMIT)
        self.layout = find_layout(sample, separator, header_row)

    def label(self, column: int) -> str:
        name = self.layout.names[column]
        return f"column {quoted(name) if name else column + 1}"

    def fault(self, row: int, column: int, cell: str, cause: object) -> CommandError:
        what = quoted(cell.strip()) if cell.strip() else "an empty cell"
        return CommandError(f"row {row}, {self.label(column)}: {what} {cause}")

    def batches(self) -> Generator[Batch, None, None]:
        width = len(self.layout.names)
        with self.source.text() as text:
            for first, rows in read_rows(text, self.layout.separator):
                above = max(0, self.layout.header_row + 1 - first)
                first, rows = first + above, rows[above:]
                if set(map(len, rows)) == {width}:
                    columns = list(zip(*rows, strict=True))
                    if all(map(str.strip, columns[0])):
                        yield Batch(range(first, first + len(rows)), columns)
                        continue
                kept = {n: self._fit(n, row) for n, row in enumerate(rows, first) if _counts(row)}
                if kept:
                    yield Batch(list(kept), list(zip(*kept.values(), strict=True)))

    def _fit(self, number: int, row: list[str]) -> list[str]:
        layout, width = self.layout, len(self.layout.names)
        # An unquoted 1,200 pushes the cells along, even if the one pushed off the end is empty.
        shifted = layout.separator == "," and len(row) > max(width, layout.usual_length)
        if shifted or any(map(str.strip, row[width:])):
            raise CommandError(
                f"row {number}, column {width + 1}: the header has only {width} columns; "
                f"a cell with {quoted(layout.separator)} in it needs quotes"
            )
        return row[:width] + [""] * (width - len(row))


def _counts(row: list[str]) -> bool:
    """An empty row does not, nor the fence of a table that was copied from Markdown."""
    return any(map(str.strip, row)) and row != ["```"]


def read_rows(text: IO[str], separator: str) -> Iterator[tuple[int, list[list[str]]]]:
    """Lists of rows, each with the number of its first."""
    first, taken, row_start = 1, 0, 0
    rows: list[list[str]] = []

    def lines() -> Iterator[str]:
        nonlocal taken
        while line := text.readline(ROW_LIMIT + 1):
            taken += len(line)
            if taken - row_start > ROW_LIMIT:
                raise CommandError(
                    f"row {first + len(rows)} is over the limit of {ROW_LIMIT:,} characters; "
                    f"a cell's is {CELL_LIMIT:,}"
                )
            yield line

    try:
        for row in csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True):
            rows.append(row)
            if taken >= _BATCH_CHARACTERS or len(rows) == _BATCH_ROWS:
                yield first, rows
                first, rows, taken = first + len(rows), [], 0
            row_start = taken
    except csv.Error as error:
        raise CommandError(f"row {first + len(rows)}: {_explain(error)}") from None
    yield first, rows


def _explain(error: csv.Error) -> str:
    if "field limit" in str(error):
        return LONG_CELL
    if "end of data" in str(error):
        return "a quote is never closed"
    return 'something follows a closing quote; inside quotes, write a quote as ""'
