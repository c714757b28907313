import signal
import time
from contextlib import suppress

import pytest

from support.actors import CLIENTS, RUNNERS, ActorDiedError, RemoteError, counts, new_job, stop
from support.servers import wait_until


def settled(queue, **expected):
    wait_until(f"the queue's counts are {expected}", lambda: counts(queue) == expected)


def test_each_job_is_done_retried_or_set_aside(lib, journal):
    queue = lib.queue()
    worker = lib.work(journal, 4, attempts=3, backoff=0.01)
    plain = queue.add_many([new_job({}) for _ in range(100)])
    queue.add({"fail": 2}, id="flaky")
    queue.add({"fail": 9}, id="hopeless")
    queue.add({"refuse": "not for us"}, id="refused", priority=9)
    settled(queue, failed=2)
    stop(worker)
    assert sorted(journal.ids("start")) == sorted([*plain, *["flaky", "hopeless"] * 3, "refused"])
    hopeless, refused = queue.failed()
    assert (hopeless["id"], hopeless["attempts"], hopeless["data"]) == ("hopeless", 3, {"fail": 9})
    assert hopeless["reason"].endswith("Error: attempt 3 went wrong")
    assert (refused["attempts"], refused["reason"]) == (1, "not for us")


@pytest.mark.kinds(RUNNERS)
def test_waits_double_and_are_spread_out(lib, journal):
    queue, start = lib.queue(), time.time()
    for attempts in (0, 2):
        for n in range(10):
            lib.run(
                "EXZADD",
                "{mail}:jobs",
                "WITHDATA",
                f"0#5#1#{attempts}#0#1",
                f"{attempts}{n}",
                '{"fail":9}',
            )
    worker = lib.work(journal, 4, backoff=800)
    settled(queue, delayed=20)
    stop(worker)
    for attempts, longest in ((0, 800), (2, 3200)):
        scores = lib.run("EXZMSCORE", "{mail}:jobs", *(f"{attempts}{n}" for n in range(10)))
        dues = [int(score.split("#")[2]) / 1e6 for score in scores]
        assert start + longest / 2 <= min(dues) < max(dues) - 10 < time.time() + longest


@pytest.mark.kinds(CLIENTS)
def test_it_renews_leases_holds_only_what_it_runs_and_stops_cleanly(lib, journal):
    queue = lib.queue()
    ids = queue.add_many([new_job({"gate": journal.gate}) for _ in range(5)])
    worker = lib.work(journal, 3, lease=0.3)
    journal.wait("start", 3)

    def lease_end():
        return float(lib.run("EXZSCORE", "{mail}:jobs", ids[2]).split("#")[2]) / 1e6

    def see_renewals():
        first = lease_end()
        wait_until("the lease is renewed", lambda: lease_end() > first + 0.3)

    see_renewals()
    worker.ask_to_stop()
    see_renewals()
    assert not worker.ended()
    journal.open_gate()
    worker.join()
    assert sorted(journal.ids("start")) == sorted(journal.ids("done")) == sorted(ids[:3])
    assert counts(queue) == {"waiting": 2}


@pytest.mark.kinds(RUNNERS)
def test_it_claims_and_acknowledges_in_batches(lib, server, journal):
    queue = lib.queue()
    queue.add_many([new_job({}) for _ in range(800)])
    server.run("CONFIG", "RESETSTAT")
    worker = lib.work(journal, 16)
    settled(queue)
    stop(worker)
    stats = {name.lower(): one["calls"] for name, one in server.client.info("commandstats").items()}
    assert len(journal.ids("done")) == 800
    assert max(stats["cmdstat_exbzclaim"], stats["cmdstat_exzremifeq"]) < 600


@pytest.mark.kinds(CLIENTS)
def test_a_key_of_another_type_ends_the_work(lib, journal):
    lib.run("SET", "{mail}:jobs", "text")
    with pytest.raises(RemoteError, match="WRONGTYPE"):
        lib.work(journal).join()


@pytest.mark.kinds(RUNNERS)
def test_a_killed_workers_jobs_are_done_in_the_other_language(lib, connect, kind, journal):
    queue = lib.queue()
    ids = queue.add_many([new_job({"gate": journal.gate}) for _ in range(20)])
    doomed = connect(kind, apart=True)
    doomed.work(journal, 4, lease=0.2)
    journal.wait("start", 4)
    doomed.actor.kill()
    journal.open_gate()
    worker = connect(RUNNERS[2 if kind.python else 0]).work(journal, 4)
    settled(queue)
    stop(worker)
    attempts = {line["id"]: line["attempt"] for line in journal.lines("done")}
    assert attempts == dict(zip(ids, [2] * 4 + [1] * 16, strict=True))


@pytest.mark.kinds(RUNNERS)
def test_a_job_that_kills_its_workers_is_set_aside(lib, connect, kind, journal):
    queue = lib.queue()
    queue.add({"die": True}, id="poison")
    for _ in range(2):
        doomed = connect(kind, apart=True)
        with suppress(ActorDiedError):
            doomed.work(journal, lease=0.1, attempts=2)
        wait_until("the worker dies", lambda actor=doomed.actor: not actor.alive())
    worker = lib.work(journal, attempts=2)
    settled(queue, failed=1)
    stop(worker)
    assert journal.ids("start") == ["poison"] * 2
    assert queue.failed()[0]["reason"] == "its last attempt outlasted its lease"


@pytest.mark.kinds(RUNNERS)
@pytest.mark.parametrize("fail", [0, 1], ids=["succeeding", "failing"])
def test_a_stalled_worker_leaves_alone_the_job_that_another_took(lib, connect, kind, journal, fail):
    queue = lib.queue(lease=1000)
    queue.add({"gate": journal.gate, "fail": fail}, id="slow")
    stalled = connect(kind, apart=True)
    worker = stalled.work(journal, lease=0.2, attempts=1)
    journal.wait("start", 1)
    stalled.actor.process.send_signal(signal.SIGSTOP)
    (job,) = queue.claim(timeout=60)
    score = lib.run("EXZSCORE", "{mail}:jobs", "slow")
    journal.open_gate()
    stalled.actor.process.send_signal(signal.SIGCONT)
    stop(worker)
    assert lib.run("EXZSCORE", "{mail}:jobs", "slow") == score
    assert (job.attempt, job.ack(), counts(queue)) == (2, True, {})
