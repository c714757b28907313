"""Decides which columns are the member, the score and the data, and how numbers are written."""

import re
import unicodedata
from dataclasses import dataclass, replace

from . import numbers
from .errors import CommandError, quoted
from .numbers import DecimalMark
from .schema import MAX_DIMENSIONS, Dimension, Schema
from .sheet import Batch, Sheet

_IDENTIFIER = re.compile(r"(?i:(?:.*[ _-])?(?:u?id|number)|(?:user|player)id)|.*[a-z]I[dD]")
_RESULT = re.compile(r"#?|rank|place|pos(?:ition)?|score\d*|points|pts|time|seconds|total|wins")
_DATE = re.compile(r"\b(?:date|datum|joined|created|updated|born)\b|_(?:at|on|date)$", re.I)
_DAY_NUMBER = re.compile(r"[2-5]\d{4}(?:[.,]\d+)?")


@dataclass(frozen=True)
class Choices:
    """What the user said about the columns."""

    member: str | None
    scores: tuple[str, ...]
    data: str | None
    decimal: DecimalMark | None


@dataclass(frozen=True)
class ScoreColumn:
    index: int
    declared: Dimension | None
    mark: DecimalMark | None

    @property
    def dimension(self) -> Dimension:
        return self.declared or Dimension()


@dataclass(frozen=True)
class Plan:
    member: int
    scores: list[ScoreColumn]
    data: int | None

    @property
    def schema(self) -> Schema:
        return Schema(score.dimension for score in self.scores)

    def inheriting(self, schema: Schema) -> "Plan":
        """A board that is replaced keeps its order, unless the file or the user gives one."""
        if len(schema) != len(self.scores) or any(score.declared for score in self.scores):
            return self
        pairs = zip(self.scores, schema, strict=True)
        return replace(self, scores=[replace(score, declared=kept) for score, kept in pairs])


@dataclass
class Contents:
    """What one column holds, over the whole file."""

    numbers: int = 0
    words: int = 0
    measures: int = 0
    mark: DecimalMark | None = None
    """The decimal mark of the first number that can have only one."""
    commas: bool = False
    """Whether a number has a comma in it, if none has shown the mark."""
    first: tuple[int, str] | None = None
    """The first cell that holds anything, and its row."""

    def add(self, batch: Batch, index: int) -> None:
        column = batch.columns[index]
        if self.first is None:
            filled = zip(batch.rows, map(str.strip, column), strict=True)
            self.first = next(((row, cell) for row, cell in filled if cell), None)
        if numbers.are_whole(column) or (self.mark and numbers.are_pointed(column)):
            self.numbers += len(column)
            return
        for cell in column:
            if found := numbers.readings(cell):
                self.numbers += 1
                if self.mark is None and len(found) == 1:
                    [self.mark] = found
                self.commas |= "," in cell
            elif not numbers.is_no_value(cell):
                self.words += 1
                self.measures += numbers.is_measure(cell)

    @property
    def is_numeric(self) -> bool:
        """Even a few numbers make it so, for a bad cell is to be reported and not passed over."""
        return self.numbers * 10 > self.words

    @property
    def is_all_numbers(self) -> bool:
        return self.numbers > 0 == self.words


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class Planner:
    def __init__(self, sheet: Sheet, choices: Choices) -> None:
        self._sheet, self._choices = sheet, choices
        self._headings = [Dimension.split(name) for name in sheet.layout.names]
        self._names = [_folded(name) for name, _ in self._headings]
        self._contents = [Contents() for _ in self._names]
        # A wrong name is reported before a long file is read.
        self._member = None if choices.member is None else self._find(choices.member)
        if self._member is None and "member" in self._names:
            self._member = self._find("member")
        self._data = None if choices.data is None else self._find(choices.data)
        wanted = map(Dimension.split, choices.scores)
        self._scores = [(self._find(name), declared) for name, declared in wanted]

    def _find(self, wanted: str) -> int:
        name = _folded(Dimension.split(wanted)[0])
        if self._names.count(name) > 1:
            raise CommandError(f"several columns are called {quoted(wanted)}; give one's number")
        if name in self._names:
            return self._names.index(name)
        if re.fullmatch("[0-9]{1,9}", name) and 1 <= int(name) <= len(self._names):
            return int(name) - 1
        names = ", ".join(map(quoted, self._sheet.layout.names[:20]))
        raise CommandError(f"there is no column {quoted(wanted)}; the header has {names}")

    def survey(self, batch: Batch) -> None:
        for index, contents in enumerate(self._contents):
            # Of a column that cannot be a score, one word tells all that is needed.
            if not (contents.words and self._is_no_score(index)):
                contents.add(batch, index)

    def _is_no_score(self, index: int) -> bool:
        if self._scores:
            return index not in dict(self._scores)
        return index in (self._member or 0, self._data)

    def plan(self) -> Plan:
        """Call it when every batch has been surveyed."""
        if not any(contents.first for contents in self._contents):
            raise CommandError("the file has no rows below its header")
        member = self._first_as_member() if self._member is None else self._member
        data = self._data
        if data is None and self._names[member] == "member" and "data" in self._names:
            data = self._find("data")
            data = None if data in dict(self._scores) else data
        others = [index for index in range(len(self._names)) if index not in (member, data)]
        scores = self._scores or [(index, None) for index in others if self._is_score(index)]
        if not scores:
            raise self._no_score(others)
        if len(scores) > MAX_DIMENSIONS:
            raise CommandError(
                f"{len(scores)} columns are over a score's limit of {MAX_DIMENSIONS}; give --score"
            )
        columns = [
            ScoreColumn(index, declared or self._headings[index][1], self._mark(index, others))
            for index, declared in scores
        ]
        return Plan(member, columns, data)

    def _first_as_member(self) -> int:
        first, label = self._contents[0], self._sheet.label(0)
        if 0 in dict(self._scores) or self._data == 0:
            raise CommandError(f"{label} is the first, but has another use; give --member")
        if first.is_all_numbers and not _IDENTIFIER.fullmatch(self._sheet.layout.names[0]):
            rest = (each for index, each in enumerate(self._contents) if index != self._data)
            is_result = self._sheet.layout.header_row and _RESULT.fullmatch(self._names[0])
            if is_result or first.mark or any(each.words and not each.is_numeric for each in rest):
                raise CommandError(
                    f"{label} is the first, but holds numbers and may not be the member; "
                    "give --member"
                )
        return 0

    def _is_score(self, index: int) -> bool:
        contents, name = self._contents[index], self._names[index]
        if self._headings[index][1]:
            return True
        if contents.first is None:
            return False
        row, cell = contents.first
        if contents.is_numeric and not name and self._sheet.layout.header_row:
            doubt = "is in a column with no name"
        elif contents.is_numeric and _DATE.search(name) and _DAY_NUMBER.fullmatch(cell):
            doubt = "may be a date that a spreadsheet wrote as a number"
        elif not contents.is_numeric and contents.measures * 2 > contents.words:
            doubt = "is not a plain number"
        elif not contents.numbers and not contents.words and cell.strip("-"):
            doubt = "is not a number"
        else:
            return contents.is_numeric
        raise self._sheet.fault(row, index, cell, f"{doubt}; choose the columns with --score")

    def _no_score(self, others: list[int]) -> CommandError:
        for index in others:
            if first := self._contents[index].first:
                cause = "is not a number, and no other column has numbers for a score"
                return self._sheet.fault(first[0], index, first[1], cause)
        return CommandError("no column has numbers for a score; check --separator and --member")

    def _mark(self, index: int, others: list[int]) -> DecimalMark | None:
        if mark := self._choices.decimal or self._contents[index].mark:
            return mark
        columns = (self._contents[other] for other in others)
        marks = {each.mark for each in columns if each.mark and each.is_all_numbers}
        # Where commas are decimal marks, a spreadsheet does not part cells with them.
        if not marks and self._sheet.layout.separator == "," and not self._contents[index].commas:
            return DecimalMark.POINT
        return marks.pop() if len(marks) == 1 else None
