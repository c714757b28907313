"""`exzset export`: a key as CSV, best first."""

import csv
import sys
import tempfile
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO

from . import cells, numbers
from .errors import CommandError, quoted
from .layout import CELL_LIMIT
from .rows import Reader, Row
from .schema import Schema
from .server import Server
from .terminal import progress, warn


def export_key(server: Server, key: bytes, path: str, *, bom: bool) -> None:
    """Rows wait in a temporary file, since any of them may show that the header needs `data`.

    So a failure to read also leaves no part of a file behind.
    """
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as waiting:
        writer = csv.writer(waiting, lineterminator="\n")
        has_data, longest, written = False, 0, 0
        with server.watching(key) as watch:
            info = server.existing(key)
            with progress("Exporting", info.members) as reached:
                for page in Reader(server, key).pages():
                    lines = [_cells(row, info.schema) for row in page]
                    writer.writerows(lines)
                    has_data = has_data or any(row.data for row in page)
                    longest = max([longest, *(max(len(ln[0]), len(ln[-1])) for ln in lines)])
                    reached(written := written + len(page))
            changed = watch.saw_a_write()
        if changed and (not written or server.existing(key).schema != info.schema):
            raise CommandError(f"{quoted(key)} was replaced during the export")
        dimensions = [f"score{n}:{dimension}" for n, dimension in enumerate(info.schema, 1)]
        header = ",".join(["member", *dimensions, *["data"] * has_data])
        waiting.seek(0)
        with _output(path) as output:
            output.write(f"{header}\n".encode("utf-8-sig" if bom else "utf-8"))
            while block := "".join(waiting.readlines(1 << 16)):
                output.write((block if has_data else block.replace(",\n", "\n")).encode())
            output.flush()
    if changed:
        warn("the key changed during the export, so a member that moved may be missing or repeated")
    if info.expiring:
        warn(f"deadlines are not exported, and {info.expiring:,} of the members had one")
    if longest > CELL_LIMIT:
        warn(f"a cell is over the {CELL_LIMIT:,} characters that an import takes")


def _cells(row: Row, schema: Schema) -> list[str]:
    score = map(numbers.write, schema.numbers(row.score))
    return [
        cells.write(row.member),
        # To a spreadsheet, this one number is a formula.
        *(cells.MARK + number if number == "-inf" else number for number in score),
        cells.write(row.data) if row.data else "",
    ]


def _output(path: str) -> AbstractContextManager[IO[bytes]]:
    return nullcontext(sys.stdout.buffer) if path == "-" else Path(path).open("wb")
