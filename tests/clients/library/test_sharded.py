import random
from dataclasses import replace

import pytest

from support.actors import CLIENTS, EVERY_KIND, RUNNERS

ORDER = {"points": "high", "seconds": "low"}
IN_A_CLUSTER = [replace(kind, cluster=True) for kind in CLIENTS]


def calls(server):
    stats = server.client.info("commandstats")
    return sum(
        one["calls"] for name, one in stats.items() if name.lower().startswith("cmdstat_exz")
    )


@pytest.mark.kinds(EVERY_KIND)
def test_members_lie_where_tairjedis_puts_them(lib, cluster):
    members = ["ada", "a{team}", "b{team}", "{}x", "}{y}", "名前", ""]
    board = lib.sharded("season", {"points": "high"})
    board.submit_many([(member, {"points": n}) for n, member in enumerate(members)])
    for n, member in enumerate(members):
        shard = cluster.nodes[0].run("CLUSTER", "KEYSLOT", member) % 10
        assert lib.run("EXZSCORE", f"season_{shard}", member) == str(n)
    assert [row["member"] for row in board.top(10)] == members[::-1]
    assert board.shard("ada").increment("ada", {"points": 3.5})["changed"]
    assert board.get("ada")["rank"] == board.estimate_rank("ada") == 4


@pytest.mark.parametrize("first", ["high", "low:int"])
def test_it_answers_as_one_key_would(lib, first):
    draw, order = random.Random(3), {**ORDER, "points": first}
    one, many = lib.board("one", order), lib.sharded("many", order, shards=7)

    def both(method, *args, **options):
        expected = getattr(one, method)(*args, **options)
        assert getattr(many, method)(*args, **options) == expected, (method, args, options)
        return expected

    def score():
        return {"points": draw.randrange(4), "seconds": draw.randrange(4)}

    members = [draw.choice("aé🏁\uffe5") + str(n) for n in range(60)]
    assert both("top", 5) == []
    both("submit_many", [(member, score(), member) for member in members[:50]])
    for member in members[45:55]:
        both("submit", member, score(), keep=draw.choice(["best", "latest"]))
        both("increment", member, {"seconds": -1}, data="raised")
    assert both("remove", *members[:3], "nobody") == 3
    assert both("count") == 52
    rows = both("top", 100)
    for row in rows[::9]:
        assert both("get", row["member"]) == row
        both("page", 8, after=row)
        both("page", 8, before=row)
    assert both("page", 0, before=rows[-1]) == []
    assert both("get", "nobody") is many.estimate_rank("nobody") is None


@pytest.mark.kinds(RUNNERS)
def test_the_first_to_arrive_ranks_higher_across_shards(lib):
    board = lib.sharded("season", {"points": "high"}, ties="first")
    members = [f"p{n}" for n in range(20)]
    assert [board.submit(member, {"points": 1})["rank"] for member in members] == [*range(1, 21)]
    rows = board.top(20)
    assert [(row["member"], row["rank"]) for row in rows] == [
        *zip(members, range(1, 21), strict=True)
    ]
    assert board.page(5, after=rows[9]) == board.page(5, before=rows[15]) == rows[10:15]


@pytest.mark.kinds(IN_A_CLUSTER)
def test_every_command_goes_straight_to_its_node(lib, cluster):
    board = lib.sharded("season", ORDER)
    board.count()
    for node in cluster.nodes:
        node.run("CONFIG", "RESETSTAT")
    for n in range(30):
        board.submit(f"p{n}", {"points": n, "seconds": 1})
        lib.queue(f"q{n}").add(n)
    assert all(calls(node) > 30 for node in cluster.nodes)
    assert not any("errorstat_MOVED" in node.client.info("errorstats") for node in cluster.nodes)


@pytest.mark.kinds(RUNNERS)
def test_an_estimate_is_close_and_asks_few_shards(lib, server):
    draw, size, tolerance = random.Random(5), 40_000, 0.2
    members = [f"{draw.getrandbits(48):x}" for _ in range(size)]
    # The shards differ in size, so scaling by their number would be far out.
    members = [member + "{crowd}" * (draw.random() < 0.3) for member in members]
    board = lib.sharded("season", {"place": "low"}, shards=16)
    board.submit_many([(member, {"place": n}) for n, member in enumerate(members[:20])])
    assert board.count() == 20
    board.submit_many([(member, {"place": n}) for n, member in enumerate(members)])

    before, sample = calls(server), draw.sample(range(size), 200)
    errors = [
        abs(board.estimate_rank(members[n], tolerance=tolerance) / (n + 1) - 1) for n in sample
    ]
    assert 0 < max(errors) < tolerance
    assert calls(server) - before < 2 * len(sample)
    assert [board.estimate_rank(members[n], tolerance=tolerance) for n in (0, 99)] == [1, 100]
    assert board.estimate_rank(members[-1], tolerance=0) == size
