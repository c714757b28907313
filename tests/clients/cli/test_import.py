"""An import is all or nothing, streams its file, and takes short turns on the server."""

import signal
import subprocess
import tracemalloc
from contextlib import contextmanager

import pytest
from redis.crc import key_slot

from exzset.cli.layout import CELL_LIMIT
from exzset.cli.sheet import ROW_LIMIT
from exzset.cli.staging import Staging
from support.command import Command
from support.servers import HOST, Cluster, Server, wait_until

RACE = "name,points,seconds,replay\nann,870,41.5,r1\nbo,870,39,\ncy,900,60,r3\n"


def long_file(exzset, rows, last=""):
    return exzset.file("name,points\n" + "".join(f"p{n},{n}\n" for n in range(rows)) + last)


@contextmanager
def before(method, action, call=1):
    """Does something just before one call to the staging key, as another client might."""
    original, calls = getattr(Staging, method), []

    def interposed(stage, *arguments):
        calls.append(stage)
        if len(calls) == call:
            action(stage.name.decode())
        return original(stage, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Staging, method, interposed)
        yield
    assert len(calls) >= call


@pytest.mark.parametrize("key", ["race", "{eu}:race", "a}b", "a{}b", "a{b", ""])
def test_any_key_is_loaded_and_nothing_else_stays(anywhere, key):
    options = ["--score", "points", "--score", "Seconds:low"]
    assert anywhere.json("import", key, anywhere.file(RACE), *options) == {
        "key": key,
        "members": 3,
        "schema": "high#low",
        "member": "name",
        "score": ["points", "seconds"],
        "data": None,
        "left_out": ["replay"],
        "header_row": 1,
        "encoding": "utf-8",
    }
    assert anywhere.board(key) == [("cy", "900#60"), ("bo", "870#39"), ("ann", "870#41.5")]
    assert (anywhere.keys(), anywhere.target.run("TTL", key)) == ([key], -1)


def test_the_report_says_what_was_guessed(exzset):
    assert exzset.ok("import", "race", exzset.file("Week 51\n" + RACE)).splitlines() == [
        "Imported 3 members into race",
        "  member: name",
        "  score: points, seconds (high#high)",
        "  left out: replay",
        "  header: row 2",
    ]


def test_data_comes_from_the_column_that_is_named(anywhere):
    anywhere.ok("import", "k", anywhere.file(RACE), "--data", "replay")
    assert anywhere.target.run("EXZGETDATA", "k", "ann", "bo", "cy") == ["r1", None, "r3"]


def test_a_key_is_replaced_only_when_asked_and_keeps_its_order(anywhere):
    anywhere.target.run("EXZADD", "k", "SCHEMA", "high#low", "1#1", "old")
    path = anywhere.file(RACE)
    assert "give --replace" in anywhere.fails("import", "k", path)
    assert anywhere.board("k") == [("old", "1#1")]
    assert anywhere.json("import", "k", path, "--replace")["schema"] == "high#low"
    assert [member for member, _ in anywhere.board("k")] == ["cy", "bo", "ann"]
    scores = ["--score", "points:high", "--score", "seconds"]
    assert anywhere.json("import", "k", path, "--replace", *scores)["schema"] == "high#high"


def test_another_type_is_never_replaced(exzset):
    exzset.target.run("SET", "k", "mine")
    assert "holds a string" in exzset.fails("import", "k", exzset.file(RACE), "--replace")
    assert exzset.target.run("GET", "k") == "mine"


@pytest.mark.parametrize(
    ("last", "options", "cause"),
    [
        ("z,oops", [], 'row 5002, column "points": "oops" is not a number'),
        ("p7,1", [], 'row 5002, column "name": "p7" is also in row 9'),
        ("z,1.5", ["--score", "points:int"], 'row 5002, column "points": "1.5" is not a whole'),
        (f"z,{2**63}", ["--score", "2:int"], "is not a whole number of 64 bits"),
        ("", ["--score", "pints"], 'there is no column "pints"; the header has "name", "points"'),
        ("", ["--score", "name"], "has another use; give --member"),
        ("", ["--encoding", "rot13"], 'there is no encoding called "rot13"'),
        ("", ["--header-row", "900"], "row 900 is not among the first 200 rows"),
    ],
)
def test_a_late_fault_leaves_the_key_as_it_was(anywhere, last, options, cause):
    anywhere.target.run("EXZADD", "k", 1, "old")
    path = long_file(anywhere, 5000, last)
    assert cause in anywhere.fails("import", "k", path, "--replace", *options)
    assert (anywhere.keys(), anywhere.board("k")) == (["k"], [("old", "1")])


def test_readers_see_the_old_board_until_the_end_and_the_staging_key_would_expire(exzset):
    def look(staging):
        assert exzset.board("k") == [("old", "1")]
        assert exzset.target.run("TTL", staging) > 0

    exzset.target.run("EXZADD", "k", 1, "old")
    with before("publish", look):
        exzset.ok("import", "k", long_file(exzset, 2500), "--replace")
    assert exzset.target.run("EXZCARD", "k") == 2500


@pytest.mark.parametrize(("method", "call"), [("add", 2), ("publish", 1)])
def test_lost_rows_are_noticed(anywhere, method, call):
    anywhere.target.run("EXZADD", "k", 1, "old")
    with before(method, lambda staging: anywhere.target.run("DEL", staging), call):
        assert "lost rows" in anywhere.fails("import", "k", long_file(anywhere, 2500), "--replace")
    assert (anywhere.keys(), anywhere.board("k")) == (["k"], [("old", "1")])


def test_a_key_that_appears_meanwhile_is_kept(anywhere):
    with before("publish", lambda _: anywhere.target.run("EXZADD", "k", 1, "theirs")):
        assert "give --replace" in anywhere.fails("import", "k", anywhere.file(RACE))
    assert (anywhere.keys(), anywhere.board("k")) == (["k"], [("theirs", "1")])


def test_a_full_server_keeps_the_old_board(tmp_path):
    with Server() as server:
        exzset = Command(server, tmp_path)
        server.run("EXZADD", "k", 1, "old")
        with before("add", lambda _: server.client.config_set("maxmemory", 1), call=2):
            assert "maxmemory" in exzset.fails("import", "k", long_file(exzset, 2500), "--replace")
        assert (exzset.keys(), exzset.board("k")) == (["k"], [("old", "1")])


def test_an_import_outlasts_a_move_of_its_slot(tmp_path):
    with Cluster() as cluster:
        exzset, slot, source = Command(cluster, tmp_path), key_slot(b"k"), cluster.owner("k")
        target = next(node for node in cluster.nodes if node is not source)
        cluster.run("EXZADD", "k", 1, "old")

        def begin(staging):
            target.run("CLUSTER", "SETSLOT", slot, "IMPORTING", source.id)
            source.run("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id)
            source.run("MIGRATE", HOST, target.port, staging, 0, 60_000)

        def finish(_):
            source.run("MIGRATE", HOST, target.port, "k", 0, 60_000)
            for node in (target, source, *cluster.nodes):
                node.run("CLUSTER", "SETSLOT", slot, "NODE", target.id)

        with before("add", begin, call=2), before("_rename", finish, call=2):
            exzset.ok("import", "k", long_file(exzset, 2500), "--replace")
        assert (exzset.keys(), target.run("EXZCARD", "k")) == (["k"], 2500)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_an_import_that_is_ended_cleans_up(exzset, ending):
    server = exzset.target
    with exzset.process("import", "k", long_file(exzset, 300_000)) as process:
        # A pause holds the import at its next write, so it cannot finish first.
        def held():
            server.run("CLIENT", "UNPAUSE")
            server.run("CLIENT", "PAUSE", 600_000, "WRITE")
            return exzset.keys()

        try:
            assert wait_until("rows arrive", held) != ["k"]
            process.send_signal(ending)
        finally:
            server.run("CLIENT", "UNPAUSE")
        assert process.wait() == 128 + ending
        assert process.stderr.read().strip() == b""
    assert exzset.keys() == []


def test_no_command_is_large_and_the_old_value_is_freed_aside(tmp_path):
    with Server("--slowlog-log-slower-than 0 --slowlog-max-len 10000") as server:
        exzset = Command(server, tmp_path)
        path = long_file(exzset, 20_000)
        exzset.ok("import", "k", path)
        exzset.ok("import", "k", path, "--replace")
        exzset.ok("export", "k")
        log = [entry[3] for entry in server.run("SLOWLOG", "GET", 10000)]
        # The log ends a long command with "... (N more arguments)".
        more = [
            int(words[-1].split()[1][1:])
            for words in log
            if words[0] == "EXZADD" and "..." in words[-1]
        ]
        assert 0 < max(more) <= 2000
        assert max(int(w[w.index("LIMIT") + 2]) for w in log if "LIMIT" in w) <= 1000
        wait_until("it is freed", lambda: server.client.info("memory")["lazyfreed_objects"] == 1)


def test_memory_does_not_grow_with_the_file(exzset):
    def peak(rows):
        path = exzset.file("n,a\n" + "".join(f"{n:060},{n}\n" for n in range(rows)))
        tracemalloc.start()
        try:
            exzset.ok("import", f"k{rows}", path)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(24_000) < peak(4_000) * 1.25


def test_a_cell_may_reach_the_limit_and_no_further(exzset):
    exzset.ok("import", "k", exzset.file(f"n,a\n{'x' * CELL_LIMIT},1\n"))
    assert exzset.board("k") == [("x" * CELL_LIMIT, "1")]
    path = exzset.file(f"n,a\nann,1\n{'x' * (CELL_LIMIT + 1)},1\n")
    assert "row 3: a cell is over the limit of 1,048,576" in exzset.fails("import", "j", path)


def test_an_endless_cell_is_refused_without_being_read(exzset):
    path = exzset.file("name,points\n" + "ann,1\n" * 300)
    with path.open("ab") as file:
        file.truncate(1 << 36)
    assert "row 302 is over the limit" in exzset.fails("import", "k", path)


def test_a_row_of_many_lines_is_bounded_too(exzset):
    cell = '"' + "x" * 1000 + '\n",'
    path = exzset.file("n,a\nann,1\n" + cell * (ROW_LIMIT // 1000))
    assert "row 3 is over the limit" in exzset.fails("import", "k", path)


def test_standard_input_in_an_ascii_locale(exzset):
    ascii_locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    with exzset.process("import", "clé", "-", env=ascii_locale) as process:
        out, err = process.communicate("prénom;points\nZoë;1,5\n".encode())
    assert (process.returncode, err) == (0, b"")
    assert rb"member: pr\xe9nom" in out
    assert exzset.board("clé") == [("Zoë", "1.5")]


def test_progress_shows_on_a_terminal_and_not_in_a_pipe(exzset):
    path = long_file(exzset, 3000)
    with exzset.on_terminal("import", "k", path) as terminal:
        printed = terminal.read()
    assert all(text in printed for text in ("Reading", "Loading", "100%", "Imported 3,000"))
    forced = {"FORCE_COLOR": "1"}
    with exzset.process("import", "j", path, env=forced, stdout=subprocess.DEVNULL) as process:
        assert (process.stderr.read(), process.wait()) == (b"", 0)
