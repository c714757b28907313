"""`exzset queue`."""

import json
import pickle

from exzset import Queue

HOUR = 3600


def queue_on(target, **options):
    node = target.owner("{mail}") if hasattr(target, "owner") else target
    return Queue(node.client, "mail", lease=HOUR, **options)


def test_counts_and_failed_jobs(anywhere):
    queue = queue_on(anywhere.target)
    for id in ("a\x1b[2J", "b", "c"):
        queue.add({"to": "ann"}, id=id)
    first, second, _ = queue.claim(3)
    first.fail("[red]no such\naddress")
    second.fail("full")
    for _ in range(3):
        queue.add(0)
    for _ in range(4):
        queue.add(0, delay=HOUR)

    report = anywhere.json("queue", "mail", "--top", 1)
    assert 0 < report.pop("oldest_age") < HOUR
    assert json.loads(report["failed_jobs"][0].pop("data")) == {"to": "ann"}
    assert report == {
        "name": "mail",
        "exists": True,
        "waiting": 3,
        "delayed": 4,
        "running": 1,
        "failed": 2,
        "failed_jobs": [{"id": "a\x1b[2J", "attempts": 1, "reason": "[red]no such\naddress"}],
    }
    lines = [line.split() for line in anywhere.ok("queue", "mail", "--top", 1).splitlines()]
    assert lines[0] == ["mail"]
    assert lines[2] == ["waiting", "delayed", "running", "failed", "oldest", "due"]
    assert lines[4][:4] == ["3", "4", "1", "2"]
    assert lines[-2][:4] == [r"a\x1b[2J", "1", "[red]no", r"such\naddress"]
    assert lines[-1] == ["and", "1", "more"]


def test_data_of_another_codec_is_shown_as_it_is(exzset):
    queue = queue_on(exzset.target, codec=pickle)
    queue.add("ann")
    queue.claim()[0].fail("full")
    assert r"\x80" in exzset.ok("queue", "mail")


def test_a_name_with_no_keys_is_said_and_is_no_error(anywhere):
    queue = queue_on(anywhere.target)
    queue.add(0)
    queue.claim()[0].fail("full")
    assert [anywhere.json("queue", name)["exists"] for name in ("mail", "mial")] == [True, False]
    title, *table = anywhere.ok("queue", "mial").splitlines()
    assert title == "mial  has no keys: it is empty, or the name is wrong"
    assert table[-1].split() == ["0"] * 4


def test_watch_follows_a_queue_from_empty(exzset):
    with exzset.process("queue", "mail", "--watch", "--json") as process:
        reports = map(json.loads, process.stdout)
        empty = next(reports)
        assert (empty["waiting"], empty["oldest_age"], empty["failed_jobs"]) == (0, None, [])
        queue_on(exzset.target).add(0)
        assert next(report for report in reports if report["waiting"])["waiting"] == 1


def test_what_is_no_queue(exzset):
    assert "name" in exzset.fails("queue", "")
    exzset.target.run("EXZADD", "{board}:failed", "1#2#3", "ann")
    message = exzset.fails("queue", "board")
    assert message == "\"board\" is not a queue: the key's score 1#2#3 is not a job's"
