import time

import pytest

from support.actors import CLIENTS, EVERY_KIND, RUNNERS, Kind, RemoteError, counts, new_job
from support.servers import wait_until

PATIENT = 60
AWKWARD = [
    "",
    "a b",
    "?#?",
    "*",
    "MEMBERS",
    "x\r\nFLUSHALL\r\n",
    "\0",
    "名前🏁",
    'exzset-reason:"a"\n',
]


def take(queue):
    (job,) = queue.claim(timeout=PATIENT)
    return job


@pytest.mark.kinds(EVERY_KIND)
def test_a_job_from_added_to_done(lib):
    queue = lib.queue()
    assert queue.add({"to": "ann"}, id="welcome") == "welcome"
    assert queue.add({"to": "bo"}, id="welcome") is None
    job = take(queue)
    assert (job.id, job.data, job.attempt) == ("welcome", {"to": "ann"}, 1)
    assert queue.claim() == []
    assert (job.renew(), job.retry(), job.renew()) == (True, True, False)
    job = take(queue)
    assert (job.attempt, job.fail("no such address"), job.fail("again")) == (2, True, False)
    failed = {"id": "welcome", "data": {"to": "ann"}, "attempts": 2, "reason": "no such address"}
    assert (queue.failed(), counts(queue)) == ([failed], {"failed": 1})
    assert (queue.revive("welcome"), queue.revive("welcome")) == (True, False)
    job = take(queue)
    assert (job.data, job.attempt, job.ack(), job.ack()) == ({"to": "ann"}, 1, True, False)
    assert lib.run("EXISTS", "{mail}:jobs", lib.key("{mail}:failed")) == 0


def test_due_jobs_come_by_priority_and_then_by_age(lib):
    queue = lib.queue()
    jobs = [new_job("later", priority=0, delay=1000), new_job("least", priority=9)]
    jobs += [new_job(n) for n in range(600)] + [new_job("urgent", priority=0)]
    ids = queue.add_many(jobs)
    assert {len(id) for id in ids} == {12}
    claimed = queue.claim(count=1000)
    assert [job.data for job in claimed] == ["urgent", *range(600), "least"]
    assert [job.id for job in claimed[1:-1]] == ids[2:-1]
    assert counts(queue) == {"delayed": 1, "running": 602}


def test_a_claim_waits_for_a_delay_and_gives_up_after_its_timeout(lib):
    queue, start = lib.queue(), time.monotonic()
    assert queue.claim(timeout=0.05) == []
    queue.add("soon", delay=0.1)
    assert take(queue).data == "soon"
    assert time.monotonic() - start >= 0.15


@pytest.mark.kinds(
    [
        Kind("blocking", 8, {"socket_timeout": 4}),
        Kind("asyncio", 8, {"socket_timeout": 4}, cluster=True),
        Kind("ioredis", 6, {"commandTimeout": 4000}),
    ]
)
def test_a_claim_may_wait_longer_than_the_connections_timeout(lib):
    assert lib.queue().claim(timeout=4.5) == []


def test_a_late_call_counts_until_another_worker_claims_the_job(lib):
    hasty, steady = lib.queue(lease=0.01), lib.queue()
    hasty.add(1)
    late = take(hasty)
    wait_until("the lease lapses", lambda: counts(hasty) == {"waiting": 1})
    assert late.ack()

    hasty.add(2, priority=9)
    late = take(hasty)
    wait_until("the lease lapses", lambda: counts(hasty) == {"waiting": 1})
    hasty.add(3, priority=0)
    job = take(steady)
    assert (job.data, job.attempt) == (2, 2)
    assert not any([late.renew(), late.retry(), late.fail("late"), late.ack()])
    assert counts(steady) == {"waiting": 1, "running": 1}
    assert job.ack()


def test_adding_a_waiting_job_again_gives_it_the_new_data_and_the_later_time(lib):
    queue = lib.queue()
    queue.add("other", priority=1)
    assert (
        queue.add(1, id="save", again=True)
        == queue.add(2, id="save", again=True, priority=0)
        == "save"
    )
    assert [job.data for job in queue.claim(count=5)] == [2, "other"]
    queue.add(1, id="later", delay=1000)
    queue.add(2, id="later", again=True)
    assert counts(queue) == {"running": 2, "delayed": 1}


@pytest.mark.parametrize("ending", ["ack", "retry", "fail"])
def test_a_running_job_that_is_added_again_runs_once_more(lib, ending):
    queue = lib.queue(lease=1000)
    queue.add("old", id="save")
    job = take(queue)
    queue.add("new", id="save", again=True)
    assert (queue.claim(), job.renew()) == ([], True)
    ends = {"ack": job.ack, "retry": lambda: job.retry(delay=1000), "fail": lambda: job.fail("no")}
    assert ends[ending]()
    second = take(queue)
    assert (second.data, second.attempt, job.ack(), second.ack()) == ("new", 1, False, True)
    assert counts(queue) == {}


def test_statistics_count_each_state(lib):
    queue, start = lib.queue(), time.time()
    assert queue.stats() == {
        "waiting": 0,
        "delayed": 0,
        "running": 0,
        "failed": 0,
        "oldest_age": None,
    }
    queue.add_many([new_job(n, priority=0) for n in range(3)])
    queue.claim(count=3)[0].fail("no")
    queue.add("oldest", priority=9)
    time.sleep(0.05)
    queue.add_many([new_job(n, priority=n, delay=1000 * (n % 3)) for n in range(10)])
    stats = queue.stats()
    assert 0.05 <= stats.pop("oldest_age") <= time.time() - start + 0.01
    assert stats == {"waiting": 5, "delayed": 6, "running": 2, "failed": 1}


def test_removing_and_reviving(lib):
    queue = lib.queue()
    queue.add_many([new_job(name, id=name, priority=2) for name in "abcd"])
    a, b, c = queue.claim(count=3)
    assert (a.fail("first"), b.fail("x" * 5000)) == (True, True)
    assert [job["reason"] for job in queue.failed()] == ["first", "x" * 1000]
    assert [job["id"] for job in queue.failed(limit=1)] == ["a"]
    assert [queue.remove(name) for name in "bcde"] == [True, True, True, False]
    assert not c.ack()

    queue.add("newer", id="a")
    assert (queue.revive("a"), counts(queue)) == (False, {"waiting": 1, "failed": 1})
    assert take(queue).ack()
    queue.add("ordinary")
    assert queue.revive("a")
    assert take(queue).data == "a"


@pytest.mark.parametrize("codec", [{}, {"codec": "zipped"}], ids=["json", "zipped"])
def test_ids_data_and_reasons_stay_text(lib, codec):
    queue = lib.queue(**codec)
    assert queue.add_many([new_job(text, id=text) for text in AWKWARD]) == AWKWARD
    assert all(job.fail(job.id) for job in queue.claim(count=20))
    assert sorted((job["id"], job["data"], job["reason"]) for job in queue.failed()) == [
        (text, text, text) for text in sorted(AWKWARD)
    ]
    assert all(queue.revive(text) for text in AWKWARD)
    assert [(job.id, job.data) for job in queue.claim(count=20)] == [(t, t) for t in AWKWARD]


@pytest.mark.kinds(RUNNERS)
def test_a_key_that_is_no_queues_says_so(lib):
    lib.run("EXZADD", "{mail}:failed", "1#2#3", "ann")
    with pytest.raises(RemoteError, match=r"^TypeError: the key's score 1#2#3 is not a job's"):
        lib.queue().failed()


def test_a_job_that_cannot_be_decoded_is_set_aside(lib):
    queue = lib.queue()
    lib.run("EXZADD", "{mail}:jobs", "WITHDATA", "0#0#1#0#0#1", "broken", b"\xff{")
    lib.run("EXZADD", "{mail}:jobs", "0#1#1#0#0#1", b"bare\xff")
    (job,) = queue.claim()
    assert (job.data, job.ack()) == (None, True)
    (failed,) = queue.failed()
    assert (failed["id"], failed["data"]) == ("broken", b"\xff{")
    assert "could not be decoded" in failed["reason"]


@pytest.mark.kinds([CLIENTS[0], CLIENTS[6]])
@pytest.mark.parametrize("other", [CLIENTS[2], CLIENTS[5]], ids=str)
def test_the_languages_share_queues_and_boards(connect, kind, other):
    libraries = connect(kind), connect(other)
    here, there = (one.queue() for one in libraries)
    data = {"name": "名前🏁\u2028", "numbers": [1, 0.1, None]}
    id = here.add(data)
    job = take(there)
    assert (job.id, job.data, job.fail("first\nsecond é\u2028")) == (id, data, True)
    assert here.failed() == [
        {"id": id, "data": data, "attempts": 1, "reason": "first\nsecond é\u2028"}
    ]
    assert here.revive(id)
    assert take(there).data == data

    order = {"points": "high:int", "seconds": "low"}
    for make in ("board", "sharded"):
        here, there = (getattr(one, make)("race", order, ties="first") for one in libraries)
        here.submit("ann", {"points": 2**60 + 1, "seconds": 0.1}, data=data)
        assert there.submit("bo", {"points": 2**60 + 1, "seconds": 0.1})["rank"] == 2
        ann, bo = here.top(2)
        assert (there.top(2), there.page(1, after=ann), ann["data"]) == ([ann, bo], [bo], data)
