"""Whatever befalls the server, every job that was added is done or set aside."""

import signal
from contextlib import suppress
from dataclasses import replace

import pytest
from redis.crc import key_slot

from support.actors import CLIENTS, Kind, RemoteError, counts, new_job, on_both, stop
from support.relay import Relay
from support.servers import HOST, Cluster, Server, wait_until

IN_A_CLUSTER = [replace(kind, cluster=True) for kind in CLIENTS]
# A short lease brings back the jobs of a claim whose reply was lost. It may also just lapse.
TERMS = {"lease": 1, "attempts": 100, "backoff": 0.01}
ORDER = {"points": "high"}


def persist(function, *args, **options):
    """Calls again after each error, as a program would."""

    def attempt():
        with suppress(RemoteError):
            return [function(*args, **options)]

    return wait_until("the call succeeds", attempt)[0]


def begin(lib, journal):
    """Has a worker hold four jobs at the gate, with more waiting and one that will be set aside."""
    queue = lib.queue()
    ids = queue.add_many([new_job({"gate": journal.gate}) for _ in range(40)])
    ids.append(queue.add({"fail": 1}))
    ids.append(queue.add({"refuse": "no"}, id="refused"))
    worker = lib.work(journal, 4, **TERMS)
    journal.wait("start", 4)
    return worker, ids


def finish(lib, journal, worker, ids):
    journal.open_gate()
    wait_until("no job is left", lambda: worker.ended() or not lib.run("EXISTS", "{mail}:jobs"))
    stop(worker)
    assert set(journal.ids("done")) == set(ids)
    assert lib.run("EXZRANGE", "{mail}:failed", 0, -1) == ["refused"]


@pytest.mark.kinds(CLIENTS)
def test_a_restart(connect, kind, journal):
    with Server("--appendonly yes --appendfsync always") as server:
        lib = connect(kind, server)
        worker, ids = begin(lib, journal)
        server.kill()
        journal.open_gate()
        journal.wait("done", 4)
        server.start()
        persist(lib.queue().add, {}, id="after")
        finish(lib, journal, worker, [*ids, "after"])


@pytest.mark.kinds(CLIENTS)
def test_a_worker_can_be_stopped_while_the_server_is_down(connect, kind, journal):
    with Server() as server:
        lib = connect(kind, server)
        worker, _ = begin(lib, journal)
        server.kill()
        worker.ask_to_stop()
        journal.open_gate()
        worker.join()
        assert len(journal.ids("done")) >= 4


@pytest.mark.kinds(IN_A_CLUSTER)
def test_a_planned_failover_and_then_a_crash(connect, kind, journal):
    with Cluster(replicas=1) as cluster:
        lib = connect(kind, cluster)
        key, queue = lib.key("{mail}:jobs"), lib.queue(replicas=1)
        board, first = lib.board("{mail}:board", ORDER), cluster.owner(key)
        second = cluster.nodes[cluster.nodes.index(first) + 3]
        worker, ids = begin(lib, journal)
        board.submit("ann", {"points": 1})

        cluster.promote(second)
        assert board.increment("ann", {"points": 1})["score"] == {"points": 2}
        persist(queue.add, {}, id="confirmed")

        second.kill()
        cluster.promote(first, "TAKEOVER")
        finish(lib, journal, worker, [*ids, "confirmed"])
        # node-redis 5 never looks for the successor of a dead primary. A worker reconnects itself.
        if (kind.client, kind.major) != ("redis", 5):
            assert persist(board.get, "ann")["score"] == {"points": 2}


@pytest.mark.kinds(IN_A_CLUSTER)
def test_a_slot_on_the_move(connect, kind, journal):
    with Cluster() as cluster:
        lib = connect(kind, cluster)
        names = [lib.key(f"{{mail}}:{name}") for name in ("jobs", "board")]
        slot, source = key_slot(names[0].encode()), cluster.owner(names[0])
        target = next(node for node in cluster.nodes if node is not source)
        board, queue = lib.board("{mail}:board", ORDER), lib.queue()
        worker, ids = begin(lib, journal)

        def play(points):
            assert board.increment("ann", {"points": 1})["score"] == {"points": points}
            assert board.top(1)[0]["score"] == {"points": points}
            ids.append(queue.add({}))

        play(1)
        target.run("CLUSTER", "SETSLOT", slot, "IMPORTING", source.id)
        source.run("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id)
        play(2)
        source.run("MIGRATE", HOST, target.port, "", 0, 60_000, "KEYS", *names)
        play(3)
        assert sum(counts(queue).values()) == len(ids)
        # A job cannot be set aside until the slot has moved, and that must hold up no other.
        journal.open_gate()
        wait_until("all have run", lambda: set(journal.ids("done")) == set(ids))
        for node in (target, source):
            node.run("CLUSTER", "SETSLOT", slot, "NODE", target.id)
        cluster.settle()
        play(4)
        wait_until("no job is left", lambda: not lib.run("EXISTS", "{mail}:jobs"))
        finish(lib, journal, worker, ids)


@pytest.mark.kinds(CLIENTS)
def test_a_full_server_refuses_new_jobs_and_is_drained(connect, kind, journal):
    with Server() as server:
        lib = connect(kind, server)
        board, queue = lib.board("race", ORDER), lib.queue()
        board.submit("ann", {"points": 1})
        worker, ids = begin(lib, journal)
        server.run("CONFIG", "SET", "maxmemory", 1)
        with pytest.raises(RemoteError, match="maxmemory"):
            queue.add({})
        with pytest.raises(RemoteError, match="maxmemory"):
            board.submit("bo", {"points": 2})
        assert [row["member"] for row in board.top(5)] == ["ann"]
        assert counts(queue)["waiting"] >= 38
        finish(lib, journal, worker, ids)
        assert queue.failed() == [
            {"id": "refused", "data": {"refuse": "no"}, "attempts": 1, "reason": None}
        ]


@pytest.mark.kinds(on_both(CLIENTS))
def test_an_add_is_confirmed_only_once_a_replica_has_it(connect, kind):
    with Cluster(replicas=1) if kind.cluster else Server() as host, Server() as replica:
        lib = connect(kind, host)
        key, queue = lib.key("{mail}:jobs"), lib.queue(replicas=1)
        if kind.cluster:
            replica = host.nodes[host.nodes.index(host.owner(key)) + 3]
        else:
            replica.run("REPLICAOF", HOST, host.port)
        persist(queue.add, 1, id="first")
        replica.process.send_signal(signal.SIGSTOP)
        # Another connection wrote this one, so that adding it changes nothing.
        lib.run("EXZADD", "{mail}:jobs", "0#5#1#0#0#1", "second")
        primary = host.owner(key) if kind.cluster else host
        changes = primary.client.info("persistence")["rdb_changes_since_last_save"]
        with pytest.raises(RemoteError, match="NotReplicatedError: 0 of 1"):
            queue.add(2, id="second")
        # On older servers, WAIT waits even if its connection has written nothing.
        assert primary.client.info("persistence")["rdb_changes_since_last_save"] > changes
        replica.process.send_signal(signal.SIGCONT)
        persist(queue.add_many, [new_job(2, id="second"), new_job(3, id="third")])
        if kind.cluster:
            replica.run("READONLY")
        assert (replica.run("EXZCARD", key), replica.run("EXZSCORE", key, "second")) == (
            3,
            "0#5#1#0#0#1",
        )


@pytest.mark.kinds(CLIENTS)
def test_only_an_increment_is_harmed_when_a_reply_is_lost(connect, kind, server):
    with Relay(server) as relay:
        lib = connect(kind, relay)
        board, queue = lib.board("race", ORDER, ties="first"), lib.queue()

        def cut(word, function, *args):
            persist(board.count)
            relay.lose_reply_to(word)
            with suppress(RemoteError):
                function(*args)
            persist(board.count)

        cut("EXZADD", board.submit, "ann", {"points": 1})
        assert board.get("ann")["score"] == {"points": 1}
        cut("EXZADD", queue.add, "first")
        (job,) = queue.claim(count=5)
        queue.add("second", id=job.id, again=True)
        cut("EXZINCRIFEQ", job.ack)
        (job,) = queue.claim(count=5)
        cut("EXZMOVEMEMBER", job.fail, "no")
        assert [one["data"] for one in queue.failed()] == ["second"]
        cut("EXZREMIFEQ", queue.revive, job.id)
        assert counts(queue) == {"waiting": 1}

        cut("EXZADD", board.increment, "ann", {"points": 1})
        assert board.get("ann")["score"] == {"points": 2 if kind.client == "redis" else 3}
        assert relay.lost == 6


@pytest.mark.kinds(
    [
        Kind("blocking", 8, {"socket_timeout": None}),
        Kind("asyncio", 8, {"socket_timeout": None}),
        Kind("redis", 6),
    ]
)
def test_a_worker_gives_up_a_claim_that_is_never_answered(connect, kind, server, journal):
    with Relay(server) as relay:
        lib = connect(kind, relay)
        relay.lose_reply_to("EXBZCLAIM", silently=True)
        worker = lib.work(journal)
        wait_until("a reply is lost", lambda: relay.lost)
        lib.queue().add({})
        journal.wait("done", 1)
        stop(worker)


@pytest.mark.kinds(on_both(CLIENTS))
def test_a_server_without_the_module_says_so(connect, kind, bare_server, bare_cluster, journal):
    lib = connect(kind, bare_cluster if kind.cluster else bare_server)
    board, queue = lib.board("race", ORDER), lib.queue()
    for attempt in (
        lambda: board.submit("ann", {"points": 1}),
        board.top,
        lib.sharded("race", ORDER).count,
        lambda: queue.add(1),
        queue.stats,
        lib.work(journal).join,
    ):
        with pytest.raises(RemoteError, match=r"ModuleMissingError: .* has not loaded the exzset"):
            attempt()


@pytest.fixture(scope="module")
def bare_server():
    with Server(module=False) as server:
        yield server


@pytest.fixture(scope="module")
def bare_cluster():
    with Cluster(module=False) as cluster:
        yield cluster
