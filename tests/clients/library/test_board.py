import math
import random

import pytest

from support.actors import EVERY_KIND, RUNNERS, RemoteError
from support.servers import wait_until

RACE = {"points": "high", "seconds": "low"}
AWKWARD = [
    "",
    " ",
    "a b",
    "1#2",
    "*",
    "WITHDATA",
    "x\r\nFLUSHALL\r\n",
    "\0",
    "{tag}",
    "名前🏁",
    "%s",
]


def lap(points, seconds):
    return {"points": points, "seconds": seconds}


def places(rows):
    return [(row["member"], row["rank"]) for row in rows]


@pytest.mark.kinds(EVERY_KIND)
def test_a_board_from_first_score_to_last(lib):
    board = lib.board("race", RACE)
    first = board.submit("ann", lap(870, 41.5), data={"replay": "r17"})
    assert first == {
        "changed": True,
        "rank": 1,
        "previous_rank": None,
        "total": 1,
        "score": lap(870, 41.5),
    }
    assert board.submit_many([("bo", lap(870, 39)), ("cy", lap(500, 0.1), [1, None])]) == 2
    raised = board.increment("cy", {"points": 400})
    assert raised == {
        "changed": True,
        "rank": 1,
        "previous_rank": 3,
        "total": 3,
        "score": lap(900, 0.1),
    }

    cy, bo, ann = rows = board.top(10)
    assert rows == [
        {"member": "cy", "score": lap(900, 0.1), "rank": 1, "data": [1, None]},
        {"member": "bo", "score": lap(870, 39), "rank": 2, "data": None},
        {"member": "ann", "score": lap(870, 41.5), "rank": 3, "data": {"replay": "r17"}},
    ]
    assert board.scan() == rows
    assert (board.get("ann"), board.get("di")) == (ann, None)
    assert (board.around("cy", 1), board.around("di", 1)) == ([cy, bo], [])
    assert board.page(1, after=cy) == board.page(1, before=ann) == [bo]
    assert board.among(["ann", "di", "cy", "ann"]) == [cy, ann]
    assert (board.percentile("cy"), board.percentile("di")) == (100, None)
    assert lib.run("EXZSCORE", "race", "ann") == "870#41.5"
    assert (board.remove("ann", "di"), board.count()) == (1, 2)


def test_an_empty_board_and_empty_requests(lib):
    board = lib.board("race", RACE)
    row = {"member": "ann", "score": lap(1, 1), "rank": 1}
    assert board.top(5) == board.scan() == board.among(["ann"]) == board.page(5, before=row) == []
    assert (board.count(), board.submit_many([]), board.remove()) == (0, 0, 0)
    board.submit("ann", lap(1, 1))
    assert board.top(0) == board.among([]) == []


def test_the_best_is_the_least_in_a_low_dimension_even_once_emptied(lib):
    board = lib.board("laps", {"seconds": "low"})
    for _ in range(2):
        board.submit("ann", {"seconds": 41}, data="first")
        assert not board.submit("ann", {"seconds": 45}, data="slower")["changed"]
        assert not board.submit("ann", {"seconds": 41}, data="equal")["changed"]
        assert board.get("ann")["data"] == "first"
        assert board.submit("ann", {"seconds": 39}, data="faster")["changed"]
        assert board.increment("bo", {"seconds": 40})["rank"] == 2
        assert board.submit("ann", {"seconds": 50}, keep="latest")["rank"] == 2
        assert board.get("ann")["data"] == "faster"
        assert board.remove("ann", "bo") == 2


@pytest.mark.parametrize(
    ("ties", "expected"),
    [
        ("shared", [("cy", 1), ("al", 1), ("bo", 3)]),
        ("dense", [("cy", 1), ("al", 1), ("bo", 2)]),
        ("first", [("al", 1), ("cy", 2), ("bo", 3)]),
    ],
)
def test_ties_rank_alike_in_every_read(lib, ties, expected):
    board = lib.board("race", {"points": "high"}, ties=ties)
    board.submit_many([("al", {"points": 5}), ("cy", {"points": 5}, "data")])
    assert board.submit("bo", {"points": 4})["rank"] == expected[2][1]
    assert not board.submit("al", {"points": 5})["changed"]
    rows = board.top(3)
    assert places(rows) == expected
    assert [row["score"] for row in rows] == [{"points": 5}, {"points": 5}, {"points": 4}]
    assert board.around("bo", 2) == board.among(["bo", "al", "cy"]) == rows
    assert board.page(2, after=rows[0]) == rows[1:]
    assert board.page(5, before=rows[2]) == rows[:2]
    assert board.percentile("bo") == pytest.approx(100 / 3)


@pytest.mark.kinds(RUNNERS)
@pytest.mark.parametrize("ties", ["shared", "dense", "first"])
@pytest.mark.parametrize("direction", ["high", "low"])
def test_pages_in_both_directions_match_a_sorted_list(lib, ties, direction):
    draw, sign = random.Random(7), 1 if direction == "low" else -1
    entries = [(f"p{n:04}", {"a": draw.randrange(9), "b": draw.randrange(9)}) for n in range(1200)]
    board = lib.board("big", {"a": direction, "b": "low:int"}, ties=ties)
    assert board.submit_many(entries) == 1200

    merits = {member: (sign * score["a"], score["b"]) for member, score in entries}
    members = sorted(sorted(merits, reverse=ties != "first"), key=merits.get)
    listed = [merits[member] for member in members]
    scale = sorted(set(listed)) if ties == "dense" else listed
    ranks = range(1200) if ties == "first" else map(scale.index, listed)
    rows = board.scan()
    assert places(rows) == [(member, rank + 1) for member, rank in zip(members, ranks, strict=True)]
    for at in (0, 1, 50, 700, 1199):
        assert board.page(70, after=rows[at]) == rows[at + 1 : at + 71]
        assert board.page(70, before=rows[at]) == rows[max(at - 70, 0) : at]
    board.remove(members[50])
    assert [row["member"] for row in board.page(3, after=rows[50])] == members[51:54]
    assert board.page(3, before=rows[50]) == rows[47:50]


def test_a_size_turns_the_worst_away(lib):
    board = lib.board("race", RACE, size=2)
    board.submit_many([("ann", lap(9, 1)), ("bo", lap(8, 1)), ("cy", lap(7, 1))])
    refused = board.submit("di", lap(8, 2))
    assert refused == {
        "changed": False,
        "rank": None,
        "previous_rank": None,
        "total": 2,
        "score": None,
    }
    assert board.submit("di", lap(8, 0))["rank"] == 2
    with pytest.raises(RemoteError, match="cannot increment"):
        board.increment("ann", {"points": 1})
    assert places(board.top(5)) == [("ann", 1), ("di", 2)]


def test_members_expire(lib):
    board = lib.board("race", RACE)
    board.submit("ann", lap(1, 1), expire=1000)
    board.submit("bo", lap(2, 1), expire=0.02)
    board.increment("cy", {"points": 1}, expire=0.02)
    board.submit_many([("di", lap(1, 1))], expire=0.02)
    wait_until("only ann is left", lambda: places(board.top(5)) == [("ann", 1)])
    assert 800 < lib.run("EXZTTL", "race", "MEMBERS", 1, "ann")[0] <= 1000


def test_numbers_text_and_data_come_back_as_they_went(lib):
    board = lib.board("odd", {"id": "high:int", "x": "low"})
    numbers = [
        (2**63 - 1, math.inf),
        (2**53 + 1, 0.1),
        (0, 5e-324),
        (-(2**63), -math.inf),
        (-1, 1e300),
    ]
    for (number, x), member in zip(numbers * 3, AWKWARD, strict=False):
        score, data = {"id": number, "x": x}, {member: [member, 1.5, True]}
        assert board.submit(member, score, data=data)["score"] == score
        row = board.get(member)
        assert (row["member"], row["score"], row["data"]) == (member, score, data)
    rows = board.top(20)
    assert len(rows) == len(AWKWARD)
    assert all(board.page(20, after=row) == rows[at + 1 :] for at, row in enumerate(rows))


def test_a_codec_may_give_any_bytes(lib):
    board = lib.board("race", RACE, codec="zipped")
    board.submit("ann", lap(1, 1), data={"replay": "r17"})
    assert board.top(1)[0]["data"] == {"replay": "r17"}


def test_a_scan_passes_members_that_are_not_text(lib):
    lib.run("EXZADD", "raw", *(word for n in range(1100) for word in (1, b"\xff%d" % n)))
    assert len(lib.board("raw", {"points": "high"}).scan()) == 1100


def test_it_shares_a_plain_key_with_other_clients(lib):
    lib.run("EXZADD", "theirs", "10#4", "north", "7#9", "west")
    lib.run("EXZINCRBY", "theirs", "5#0", "west")
    theirs, ours = (
        lib.board(name, {"gold": "high", "silver": "high"}) for name in ("theirs", "ours")
    )
    ours.submit_many([(row["member"], row["score"]) for row in theirs.top(2)])
    assert places(ours.top(2)) == [("west", 1), ("north", 2)]
    dumps = [
        (lib.host.owner(lib.key(name)) if lib.kind.cluster else lib.host).client.dump(lib.key(name))
        for name in ("theirs", "ours")
    ]
    assert dumps[0] == dumps[1]


@pytest.mark.parametrize("make", ["board", "sharded"])
def test_data_that_cannot_be_read_names_its_member(lib, make):
    make = getattr(lib, make)
    make("race", RACE, codec="zipped").submit("ann", lap(1, 1), data="red")
    with pytest.raises(RemoteError, match=r"codec cannot read the data of .ann."):
        make("race", RACE).top(1)


@pytest.mark.parametrize("make", ["board", "sharded"])
def test_no_read_passes_off_the_keys_order_as_the_boards(lib, make):
    make = getattr(lib, make)
    right, wrong = make("race", RACE), make("race", {"points": "high", "seconds": "high"})
    assert wrong.top(1) == []
    right.submit("ann", lap(1, 1))
    (row,) = right.top(1)
    reads = [wrong.top, lambda: wrong.get("ann"), lambda: wrong.page(1, before=row)]
    if make.__name__ == "board":
        reads += [wrong.scan, lambda: wrong.around("ann"), lambda: wrong.percentile("ann")]
    else:
        reads += [lambda: wrong.estimate_rank("ann"), wrong.shard("ann").top]
    for read in reads:
        with pytest.raises(RemoteError, match=r"^OrderMismatchError: .*high#low, .* high#high"):
            read()


@pytest.mark.kinds(RUNNERS)
def test_a_board_asks_for_the_keys_order_once_and_still_refuses_scores_that_do_not_fit(lib, server):
    board = lib.board("race", RACE)
    board.submit("ann", lap(1, 1))
    board.top(1)
    server.run("CONFIG", "RESETSTAT")
    assert board.top(1) == [board.get("ann")]
    assert "cmdstat_exzinfo" not in map(str.lower, server.client.info("commandstats"))
    lib.run("DEL", "race")
    lib.run("EXZADD", "race", 1, "ann")
    with pytest.raises(RemoteError, match=r"^OrderMismatchError: .*score 1 does not fit"):
        board.top(1)


def test_a_key_of_another_shape_is_an_error(lib):
    lib.board("race", RACE).submit("ann", lap(1, 1))
    with pytest.raises(RemoteError, match=r"^OrderMismatchError: .*high#low and high#high"):
        lib.board("race", {"points": "high", "seconds": "high"}).submit("bo", lap(1, 1))
    with pytest.raises(RemoteError, match=r"^OrderMismatchError: .*ties"):
        lib.board("race", RACE, ties="first").submit_many([("bo", lap(1, 1))])
    lib.run("SET", "text", "x")
    with pytest.raises(RemoteError, match="WRONGTYPE"):
        lib.board("text", RACE).submit("bo", lap(1, 1))
    assert lib.board("race", RACE).count() == 1
