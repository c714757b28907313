"""`ls` and `show`, and what every subcommand does with a bad server or bad arguments."""

import json
import shlex
import signal
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import pytest

from support.command import Command
from support.servers import HOST, ROOT, Server, claim_port

HOSTILE = "\x1b]0;title\x07[red]:smile:[/x]\x9b2J\u202e\n"
SPELLED = r"\x1b]0;title\x07[red]:smile:[/x]\xc2\x9b2J\xe2\x80\xae\n"


def race(target):
    rows = ["870#41.5", "ann", "870#41.5", "bo", "900#0.1", "cy", "-inf#20", "di"]
    target.run("EXZADD", "race", "SCHEMA", "high#low", *rows)


def cells(table):
    return [line.split() for line in table.splitlines() if line.strip("─ ")]


def test_ls_finds_every_key_of_the_type_largest_first(anywhere):
    target = anywhere.target
    assert (anywhere.ok("ls"), anywhere.json("ls")) == ("No keys.\n", [])
    for n in range(1200):
        getattr(target, "nodes", [target])[0].run("SET", f"{{b}}{n}", n)
    target.run("ZADD", "native", 1, "ann")
    for key, size in {"a": 300, "b": 3000, "c": 1}.items():
        rows = (word for n in range(size) for word in (n, f"p{n}"))
        target.run("EXZADD", key, "SCHEMA", "low:int", *rows)
    target.run("EXZEXPIRE", "a", 1000, "MEMBERS", 2, "p1", "p2")
    keys = anywhere.json("ls")
    assert [key["key"] for key in keys] == ["b", "a", "c"]
    node = target.owner("a") if hasattr(target, "owner") else target
    size = node.client.memory_usage("a")
    assert keys[1] == {
        "key": "a",
        "members": 300,
        "schema": "low:int",
        "expiring": 2,
        "bytes": size,
    }
    assert [row[:4] for row in cells(anywhere.ok("ls", "[bc]"))] == [
        ["key", "members", "schema", "deadlines"],
        ["b", "3,000", "low:int", "0"],
        ["c", "1", "low:int", "0"],
    ]


def test_show_is_best_first_and_equal_scores_share_a_rank(anywhere):
    race(anywhere.target)
    assert cells(anywhere.ok("show", "race", "--columns", "points")) == [
        ["race", "4", "members,", "high#low"],
        ["rank", "member", "points", "score2"],
        ["1", "cy", "900", "0.1"],
        ["2", "bo", "870", "41.5"],
        ["2", "ann", "870", "41.5"],
        ["4", "di", "-inf", "20"],
    ]
    assert anywhere.json("show", "race", "--around", "di", "--top", 3)["rows"] == [
        {"rank": 2, "member": "ann", "score": [870, 41.5], "data": None},
        {"rank": 4, "member": "di", "score": ["-inf", 20], "data": None},
    ]
    assert anywhere.fails("show", "race", "--around", "ed") == '"ed" is not in "race"'


@pytest.mark.parametrize("top", [1, 16, 17, 1500, 10_000])
def test_top_gives_so_many(exzset, top):
    exzset.target.run("EXZADD", "k", *(word for n in range(2000) for word in (-n, n)))
    rows = exzset.json("show", "k", "--top", top)["rows"]
    assert [row["member"] for row in rows] == [str(n) for n in range(min(top, 2000))]


def test_data_is_cut_for_people_and_whole_for_programs(exzset):
    big = 2**63 - 1
    exzset.target.run("EXZADD", "k", "SCHEMA", "high:int", "WITHDATA", big, b"\xff", "x" * 500)
    assert cells(exzset.ok("show", "k"))[-1] == ["1", r"\xff", str(big), "x" * 57 + "..."]
    [row] = exzset.json("show", "k")["rows"]
    assert row == {"rank": 1, "member": "\udcff", "score": [big], "data": "x" * 500}


def test_no_name_puts_control_codes_or_markup_on_a_terminal(exzset):
    exzset.target.run("EXZADD", HOSTILE, "WITHDATA", 1, HOSTILE, HOSTILE)
    assert exzset.ok("show", HOSTILE, "--columns", HOSTILE).count(SPELLED) == 4
    assert SPELLED in exzset.ok("ls")
    assert SPELLED in exzset.fails("show", HOSTILE + "2")
    assert exzset.ok("show", HOSTILE, "--json").strip().isprintable()
    path = exzset.file(f'"{HOSTILE}x",points\nann,1\n')
    assert SPELLED in exzset.ok("import", "k", path)
    with exzset.on_terminal("show", HOSTILE) as terminal:
        printed = terminal.read()
    assert SPELLED in printed
    assert not any(code in printed for code in ("\x1b]", "\x07", "\x9b", "\u202e", "😄"))


def test_watch_redraws_on_a_terminal_until_interrupted(exzset):
    with exzset.on_terminal("show", "race", "--watch") as terminal:
        terminal.read(until='there is no key "race"')
        race(exzset.target)
        assert "\x1b[2K" in terminal.read(until="4 members")
        terminal.process.send_signal(signal.SIGINT)
        assert "\x1b[?25h" in terminal.read()
        assert terminal.process.wait() == 130


def test_watch_gives_a_program_a_line_for_each_change_and_outlives_a_restart(tmp_path):
    with Server() as server:
        race(server)
        with Command(server, tmp_path).process("--json", "show", "race", "--watch") as process:
            lines = map(json.loads, process.stdout)
            assert next(lines)["members"] == 4
            server.kill()
            assert "error" in next(lines)
            server.start()
            server.run("EXZADD", "race", 1, "ann")
            assert next(line for line in lines if "error" not in line)["members"] == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("show gone", 'there is no key "gone"'),
        ("show native", '"native" holds a zset, not an exzset key'),
        ("export native", '"native" holds a zset'),
        ("show race --top 0", "--top"),
        ("show", "Missing argument"),
        ("shew race", "No such command"),
        ("export race --json", "export writes CSV"),
        ("export race no/such/folder.csv", "no/such/folder.csv: No such file or directory"),
        ("import k no-such.csv", "no-such.csv: No such file or directory"),
        ("import k .", "Is a directory"),
        ("import k - --separator ab", "give one character"),
        ("ls --url 127.0.0.1", "the URL is not of the form"),
        ("ls --url redis://127.0.0.1:port", "the URL is not of the form"),
    ],
)
def test_an_error_is_one_line(exzset, words, cause):
    race(exzset.target)
    exzset.target.run("ZADD", "native", 1, "ann")
    assert cause in exzset.fails(*words.split())


def test_a_server_that_is_not_there(tmp_path):
    port, claim = claim_port()
    with claim:
        exzset = Command(SimpleNamespace(url=f"redis://:secret@{HOST}:{port}"), tmp_path)
        message = exzset.fails("ls")
    assert f"{HOST}:{port}" in message
    assert "secret" not in message


def test_a_server_with_no_module(tmp_path):
    with Server(module=False) as server:
        assert "has not loaded the exzset module" in Command(server, tmp_path).fails("ls")


def test_users_passwords_and_databases(tmp_path):
    with Server() as server:
        race(server)
        server.run("EXZADD", "private", 1, "ann")
        server.run("ACL", "SETUSER", "coach", "on", ">secret", "~race*", "+@all", "-@dangerous")
        server.run("ACL", "SETUSER", "default", "resetpass", ">other")
        exzset, url = Command(server, tmp_path), f"redis://coach:secret@{HOST}:{server.port}"
        assert "refused the user or password" in exzset.fails("ls")
        assert "refused the user" in exzset.fails("ls", "--url", url.replace("secret", "wrong"))
        keys = exzset.json("ls", "--url", f"{url}?protocol=3&decode_responses=True")
        assert [key["key"] for key in keys] == ["race"]
        exzset.ok("import", "race:2", exzset.file("n,a\nann,1\n"), "--url", f"{url}/3")
        assert [key["key"] for key in exzset.json("ls", "--url", f"{url}/3")] == ["race:2"]


def test_without_its_extra_the_command_says_what_to_install():
    program = "import sys; sys.modules['rich'] = None; from exzset.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    project = tomllib.loads((ROOT / "clients/python/pyproject.toml").read_text())["project"]
    install = [sys.executable, "-m", "pip", "install", *project["optional-dependencies"]["cli"]]
    assert shlex.split(done.stderr.split(": ", 2)[2]) == install
