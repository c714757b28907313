"""An export is safe to open, and importing it gives the same key."""

import csv
import io
import math
import random
import struct

import pytest
import redis

from exzset.cli import cells
from exzset.cli.rows import Reader
from support.servers import HOST

AWKWARD = [
    *("=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1", "\uff1d1", "a;=1+1", 'a;"=1"'),
    *("007", "1e5", "1.50", "123456789012345678", "1-2", "3/4", "12:30", "SEPT2", "TRUE", "5%"),
    *("#N/A", "1.23457E+17", "Total", "'", "''", "'=1", "'t Hart", "'007", "\\", "=\\n", "\\x41"),
    *("", " ", " a", "a ", "a\u3000", "a\xa0b", "e\u0301", "a,b", 'a"b', "a\nb", "a\r\nb", "a,\n"),
    *("\x1b[2J", "\x9b2J", "\u202eann", "\ufeffann", "\0", "```", "sep=;", "member", "a|b", "a;b"),
]
NAMES = [name.encode() for name in AWKWARD] + [b"\xff\xfe", b"caf\xe9", b"\xed\xa0\x80"]


def contents(target, key):
    node = target.owner(key) if hasattr(target, "owner") else target
    with redis.Redis(HOST, node.port, protocol=2) as client:
        rows = client.execute_command("EXZRANGE", key, 0, -1, "WITHSCORES", "WITHDATA")
        return client.execute_command("EXZINFO", key), rows


def round_trip(exzset):
    path = exzset.folder / "out.csv"
    assert exzset.ok("export", "k", path) == ""
    exzset.ok("import", "copy", path)
    assert contents(exzset.target, "copy") == contents(exzset.target, "k")
    return path.read_text("utf-8")


def test_the_format(anywhere):
    anywhere.target.run("EXZADD", "k", "SCHEMA", "high#low:int", "0.1#5", "ann", "-inf#-7", "17")
    plain = "member,score1:high,score2:low:int\nann,0.1,5\n17,'-inf,-7\n"
    assert anywhere.ok("export", "k") == plain
    assert anywhere.ok("export", "k", "--bom") == "\ufeff" + plain
    anywhere.target.run("EXZSETDATA", "k", "17", '{"lap":3}')
    assert anywhere.ok("export", "k").splitlines() == [
        "member,score1:high,score2:low:int,data",
        "ann,0.1,5,",
        '17,\'-inf,-7,"{""lap"":3}"',
    ]


def test_awkward_names_and_data_stay_text_and_come_back(anywhere):
    for number, name in enumerate(NAMES):
        anywhere.target.run("EXZADD", "k", "WITHDATA", number, name, name)
    text = round_trip(anywhere)
    assert all(line.replace("\u3000", "").isprintable() for line in text.split("\n"))
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(text), delimiter=separator):
            assert not any(cell.lstrip(' "').startswith(tuple("=+-@\uff1d")) for cell in row), row
    for name in ("007", "1e5", "123456789012345678", "1-2", "SEPT2", "TRUE"):
        assert f"\n'{name}," in text


@pytest.mark.parametrize("name", NAMES)
def test_each_comes_back_as_the_only_member(exzset, name):
    exzset.target.run("EXZADD", "k", "1.125", name)
    round_trip(exzset)


def test_data_that_looks_like_another_separators_table_comes_back(exzset):
    for n in range(20):
        exzset.target.run("EXZADD", "k", "WITHDATA", n, f"a;{n};b|{n}|", f"{n};{n};x")
    round_trip(exzset)


def test_any_bytes_come_back_from_their_cell():
    rng = random.Random(22)
    pieces = [*NAMES, *(bytes([byte]) for byte in range(256))]
    for _ in range(20_000):
        raw = b"".join(rng.choices(pieces, k=rng.randrange(4)))
        cell = cells.write(raw)
        assert cells.read_name(cell) == cells.read_data(cell) == raw
        assert cells.read_plain_names((cell,)) in (None, [raw])


def test_any_score_comes_back_over_many_pages(anywhere):
    rng = random.Random(22)
    doubles = [0.0, -0.0, math.inf, -math.inf, 5e-324, 1.7976931348623157e308, 2.0**53 + 2, 1e16]
    doubles += [x for x in struct.unpack("<300d", rng.randbytes(2400)) if not math.isnan(x)]
    integers = [0, -(2**63), 2**63 - 1, 2**53 + 1]
    words = []
    for n in range(4000):
        words += [f"{rng.choice(doubles)!r}#{rng.choice(integers)}#{n % 2}.125", f"p{n}"]
    anywhere.target.run("EXZADD", "k", "SCHEMA", "low#high:int#high", *words)
    anywhere.target.run("EXZSETDATA", "k", anywhere.board("k")[-1][0], "12")
    members = [line.split(",")[0] for line in round_trip(anywhere).splitlines()[1:]]
    assert members == [member for member, _ in anywhere.board("k")]


def test_the_widest_score_comes_back(exzset):
    exzset.target.run("EXZADD", "k", "#".join(map(str, range(256))), "ann")
    round_trip(exzset)


def test_a_failure_leaves_the_file_alone(exzset):
    path = exzset.file("last week's")
    assert exzset.fails("export", "gone", path) == 'there is no key "gone"'
    assert path.read_text() == "last week's"


def test_what_an_export_cannot_keep_is_said(exzset):
    exzset.target.run("EXZADD", "k", "EX", 1000, 1, "x" * (2**20 + 1))
    outcome = exzset("export", "k")
    assert outcome.status == 0
    assert "deadlines are not exported" in outcome.err
    assert "a cell is over the 1,048,576 characters" in outcome.err


def test_a_write_during_an_export_is_said(anywhere, monkeypatch):
    anywhere.target.run("EXZADD", "k", *(word for n in range(100) for word in (n, f"p{n}")))
    pages = Reader.pages

    def disturbed(reader):
        for page in pages(reader):
            yield page
            anywhere.target.run("EXZADD", "k", 1000, "p0")

    monkeypatch.setattr(Reader, "pages", disturbed)
    assert "the key changed during the export" in anywhere("export", "k").err


def test_a_closed_pipe_ends_it_quietly(exzset):
    exzset.target.run("EXZADD", "k", *(word for n in range(3000) for word in (n, f"p{n:0100}")))
    with exzset.process("export", "k") as process:
        assert process.stdout.readline() == b"member,score1:high\n"
        process.stdout.close()
        assert process.stderr.read() == b""
