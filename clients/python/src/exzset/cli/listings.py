"""What `ls`, `show`, `queue` and `import` report, for people and for programs."""

import math
from dataclasses import dataclass
from datetime import timedelta

from rich import box, filesize
from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from exzset import FailedJob, Stats

from . import numbers
from .cells import as_text
from .importing import Imported
from .keys import Key
from .rows import Row
from .server import KeyInfo
from .source import WESTERN
from .terminal import shown

_GLIMPSE = 60


def _table(*columns: Column) -> Table:
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def _words(heading: str) -> Column:
    return Column(shown(heading), overflow="fold")


def _figures(heading: str, style: str = "") -> Column:
    return Column(shown(heading), justify="right", overflow="fold", style=style)


def _glimpse(text: str) -> Text:
    return shown(text if len(text) <= _GLIMPSE else f"{text[: _GLIMPSE - 3]}...", "dim")


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _described(info: KeyInfo) -> dict[str, object]:
    return {"members": info.members, "schema": str(info.schema), "expiring": info.expiring}


@dataclass(frozen=True)
class KeyList:
    keys: list[Key]

    def for_people(self) -> RenderableType:
        if not self.keys:
            return Text("No keys.")
        table = _table(
            _words("key"),
            _figures("members"),
            _words("schema"),
            _figures("deadlines"),
            _figures("size"),
        )
        for name, info, size in self.keys:
            members, expiring = f"{info.members:,}", f"{info.expiring:,}"
            table.add_row(shown(name), members, str(info.schema), expiring, filesize.decimal(size))
        return table

    def for_programs(self) -> object:
        return [
            {"key": as_text(name), **_described(info), "bytes": size}
            for name, info, size in self.keys
        ]


@dataclass(frozen=True)
class BoardView:
    key: bytes
    info: KeyInfo
    rows: list[Row]
    headings: list[str]
    focus: bytes | None

    def for_people(self) -> RenderableType:
        schema = self.info.schema
        headings = [
            *self.headings,
            *(f"score{n + 1}" for n in range(len(self.headings), len(schema))),
        ]
        has_data = any(row.data for row in self.rows)
        table = _table(
            _figures("rank", "cyan"),
            _words("member"),
            *map(_figures, headings[: len(schema)]),
            *[_words("data")] * has_data,
        )
        for row in self.rows:
            table.add_row(
                f"{row.rank:,}",
                shown(row.member),
                *map(numbers.write, schema.numbers(row.score)),
                *[_glimpse(as_text(row.data or b""))] * has_data,
                style="reverse" if row.member == self.focus else None,
            )
        facts = f"  {_counted(self.info.members, 'member')}, {schema}"
        if self.info.expiring:
            facts += f", {self.info.expiring:,} with a deadline"
        return Group(Text.assemble(shown(self.key, "bold"), (facts, "dim")), Text(), table)

    def for_programs(self) -> object:
        rows = [
            {
                "rank": row.rank,
                "member": as_text(row.member),
                # JSON has no infinity.
                "score": [
                    number if math.isfinite(number) else str(number)
                    for number in self.info.schema.numbers(row.score)
                ],
                "data": as_text(row.data) if row.data else None,
            }
            for row in self.rows
        ]
        return {"key": as_text(self.key), **_described(self.info), "rows": rows}


@dataclass(frozen=True)
class QueueView:
    name: str
    stats: Stats
    failed: list[FailedJob]
    """Their data is bytes."""

    @property
    def exists(self) -> bool:
        """A key goes with its last job, so a drained queue cannot be told from a wrong name."""
        stats = self.stats
        return any((stats.waiting, stats.delayed, stats.running, stats.failed))

    def for_people(self) -> RenderableType:
        stats = self.stats
        counts = _table(*map(_figures, ("waiting", "delayed", "running", "failed", "oldest due")))
        counts.add_row(
            *(f"{n:,}" for n in (stats.waiting, stats.delayed, stats.running, stats.failed)),
            "" if stats.oldest_age is None else str(timedelta(seconds=int(stats.oldest_age))),
        )
        title = shown(self.name, "bold")
        if not self.exists:
            title = Text.assemble(title, "  has no keys: it is empty, or the name is wrong")
        parts: list[RenderableType] = [title, Text(), counts]
        if self.failed:
            jobs = _table(
                _words("failed job"), _figures("attempts"), *map(_words, ("reason", "data"))
            )
            for job in self.failed:
                reason, data = _glimpse(job.reason or ""), _glimpse(as_text(job.data or b""))
                jobs.add_row(shown(job.id), str(job.attempts), reason, data)
            parts += [Text(), jobs]
        if (more := stats.failed - len(self.failed)) > 0 and self.failed:
            parts.append(Text(f"and {more:,} more", "dim"))
        return Group(*parts)

    def for_programs(self) -> object:
        stats = self.stats
        jobs = [
            {
                "id": job.id,
                "attempts": job.attempts,
                "reason": job.reason,
                "data": as_text(job.data) if job.data else None,
            }
            for job in self.failed
        ]
        return {
            "name": self.name,
            "exists": self.exists,
            "waiting": stats.waiting,
            "delayed": stats.delayed,
            "running": stats.running,
            "failed": stats.failed,
            "oldest_age": stats.oldest_age,
            "failed_jobs": jobs,
        }


@dataclass(frozen=True)
class Trouble:
    """Stands in for a listing that is being watched, while it cannot be read."""

    message: str

    def for_people(self) -> RenderableType:
        return shown(self.message, "red")

    def for_programs(self) -> object:
        return {"error": self.message}


@dataclass(frozen=True)
class ImportReport:
    """Says what was guessed, so that a wrong guess is seen."""

    key: bytes
    imported: Imported

    def _name(self, column: int) -> str:
        return self.imported.sheet.layout.names[column] or f"column {column + 1}"

    def _left_out(self) -> list[str]:
        plan = self.imported.plan
        used = {plan.member, plan.data, *(score.index for score in plan.scores)}
        columns = range(len(self.imported.sheet.layout.names))
        return [self._name(column) for column in columns if column not in used]

    def for_people(self) -> RenderableType:
        plan, sheet = self.imported.plan, self.imported.sheet
        facts = {
            "member": self._name(plan.member),
            "score": f"{', '.join(self._name(s.index) for s in plan.scores)} ({plan.schema})",
            "data": "" if plan.data is None else self._name(plan.data),
            "left out": ", ".join(self._left_out()),
            "header": f"row {sheet.layout.header_row}" if sheet.layout.header_row > 1 else "",
            "encoding": WESTERN if sheet.source.encoding == WESTERN else "",
        }
        count = _counted(self.imported.members, "member")
        return Group(
            shown(f"Imported {count} into {as_text(self.key)}"),
            *(shown(f"  {name}: {fact}") for name, fact in facts.items() if fact),
        )

    def for_programs(self) -> object:
        plan, sheet = self.imported.plan, self.imported.sheet
        return {
            "key": as_text(self.key),
            "members": self.imported.members,
            "schema": str(plan.schema),
            "member": self._name(plan.member),
            "score": [self._name(score.index) for score in plan.scores],
            "data": None if plan.data is None else self._name(plan.data),
            "left_out": self._left_out(),
            "header_row": sheet.layout.header_row,
            "encoding": sheet.source.encoding,
        }
