"""`exzset import`: one reading of the file to learn its columns, and one to load it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from . import cells, numbers
from .columns import Choices, Plan, Planner, ScoreColumn
from .errors import CellError, CommandError
from .numbers import DecimalMark
from .server import Server, Word
from .sheet import Batch, Sheet
from .source import Source
from .staging import already_there, staging
from .terminal import progress

T = TypeVar("T")


@dataclass(frozen=True)
class Reading:
    """What the user said about the file."""

    separator: str | None
    header_row: int | None
    columns: Choices


@dataclass(frozen=True)
class Imported:
    members: int
    sheet: Sheet
    plan: Plan


def import_file(
    server: Server, key: bytes, source: Source, reading: Reading, *, replace: bool
) -> Imported:
    present = server.info(key)
    if present and not replace:
        raise already_there(key)
    sheet, plan = _survey(source, reading)
    if present:
        plan = plan.inheriting(present.schema)
    rows = _Rows(sheet, plan)
    with staging(server, key) as stage, progress("Loading", source.size) as reached:
        last = None
        for batch in (batches := sheet.batches()):
            if last is None:
                rows.refuse_total(batch, 0)
            if stage.add(rows.words(batch)) != len(batch.rows):
                batches.close()
                raise rows.repeat_among(set(rows.names(batch)))
            last = batch
            reached(source.position())
        if last is None:
            raise CommandError("the file changed while it was read")
        rows.refuse_total(last, -1)
        stage.publish(replace)
    return Imported(stage.members, sheet, plan)


def _survey(source: Source, reading: Reading) -> tuple[Sheet, Plan]:
    while True:
        try:
            sheet = Sheet(source, reading.separator, reading.header_row)
            planner = Planner(sheet, reading.columns)
            with progress("Reading", source.size) as reached:
                for batch in sheet.batches():
                    planner.survey(batch)
                    reached(source.position())
            return sheet, planner.plan()
        except UnicodeError:
            source.fall_back()


class _Rows:
    """Turns batches into commands. A column of plain cells is taken whole, for speed."""

    def __init__(self, sheet: Sheet, plan: Plan) -> None:
        self._sheet, self._plan = sheet, plan
        self._options: list[Word] = ["SCHEMA", str(plan.schema)]

    def words(self, batch: Batch) -> list[Word]:
        names = self.names(batch)
        dimensions = [self._numbers(batch, score) for score in self._plan.scores]
        scores = "\n".join(map("#".join, zip(*dimensions, strict=True))).encode().split(b"\n")
        fields, options = [scores, names], self._options
        if self._plan.data is not None:
            fields.append(self._each(batch, self._plan.data, cells.read_data))
            options = [*options, "WITHDATA"]
        words: list[Word] = [b""] * (len(names) * len(fields))
        for offset, field in enumerate(fields):
            words[offset :: len(fields)] = field
        return options + words

    def names(self, batch: Batch) -> list[bytes]:
        index = self._plan.member
        plain = cells.read_plain_names(batch.columns[index])
        return plain or self._each(batch, index, cells.read_name)

    def _numbers(self, batch: Batch, score: ScoreColumn) -> list[str] | tuple[str, ...]:
        column, integer = batch.columns[score.index], score.dimension.integer
        if numbers.are_whole(column) or (
            score.mark is DecimalMark.POINT and not integer and numbers.are_pointed(column)
        ):
            return column
        check = numbers.as_integer if integer else numbers.as_double
        return self._each(batch, score.index, lambda cell: check(numbers.read(cell, score.mark)))

    def _each(self, batch: Batch, index: int, read: Callable[[str], T]) -> list[T]:
        values = []
        for row, cell in zip(batch.rows, batch.columns[index], strict=True):
            try:
                values.append(read(cell))
            except CellError as cause:
                raise self._sheet.fault(row, index, cell, cause) from None
        return values

    def refuse_total(self, batch: Batch, at: int) -> None:
        cell = batch.columns[self._plan.member][at].strip()
        if cells.is_total(cell):
            cause = f"looks like a row of totals; remove it, or write '{cell} if it is a member"
            raise self._sheet.fault(batch.rows[at], self._plan.member, cell, cause)

    def repeat_among(self, suspects: set[bytes]) -> CommandError:
        """The server has met one of these twice. Reading again finds the rows in little memory."""
        seen: dict[bytes, int] = {}
        for batch in self._sheet.batches():
            for row, name in zip(batch.rows, self.names(batch), strict=True):
                if name in suspects and seen.setdefault(name, row) != row:
                    cause = f"is also in row {seen[name]}"
                    return self._sheet.fault(row, self._plan.member, cells.as_text(name), cause)
        return CommandError("the file changed while it was read")
