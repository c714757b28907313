"""A medal table through Alibaba's `tair` package, as it comes from PyPI.

Usage: python medals.py redis://HOST:PORT
"""

import sys
import uuid

from tair import Tair


def check(what: str, actual: object, expected: object) -> None:
    if actual != expected:
        sys.exit(f"{what}: got {actual!r}, expected {expected!r}")
    print(f"{what}: {actual}")


def medal_table(client: Tair, key: str) -> None:
    medals = {"north": "10#4#2", "east": "10#1#9", "west": "7#9#9"}
    check("added", client.exzadd(key, medals), 3)
    check("east after four silvers", client.exzincrby(key, "0#4#0", "east"), "10#5#9")

    top = client.exzrevrange(key, 0, 1, withscores=True)
    rows = [(row.member, row.score) for row in top]
    check("top two", rows, [("east", "10#5#9"), ("north", "10#4#2")])
    check("west's rank", client.exzrevrank(key, "west"), 2)
    check("a stranger's score", client.exzscore(key, "south"), None)

    # Short bounds are new in exzset, and need nothing from the client.
    check("teams with ten golds", client.exzcount(key, 10, 10), 2)

    # A command that the package has no method for.
    around = client.execute_command("EXZAROUND", key, "west", 1, 1, "REV")
    check("around west", around, [1, ["north", "west"]])


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    client = Tair.from_url(sys.argv[1], decode_responses=True)
    key = f"example:medals:{uuid.uuid4()}"
    try:
        medal_table(client, key)
    finally:
        client.delete(key)


if __name__ == "__main__":
    main()
