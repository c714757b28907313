"""Everything that is printed. No one's text reaches a terminal as control codes or markup."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress import Progress
from rich.text import Text

from .cells import as_text, visible

_UNLIMITED_WIDTH = 1 << 24


class Listing(Protocol):
    def for_people(self) -> RenderableType: ...

    def for_programs(self) -> object: ...


def shown(text: str | bytes, style: str = "") -> Text:
    return Text(visible(as_text(text) if isinstance(text, bytes) else text), style)


def warn(message: str) -> None:
    print(f"exzset: {visible(message)}", file=sys.stderr)


def _console() -> Console:
    width = None if sys.stdout.isatty() else _UNLIMITED_WIDTH
    return Console(width=width, markup=False, emoji=False, highlight=False)


def display(listing: Listing, as_json: bool) -> None:
    if as_json:
        print(json.dumps(listing.for_programs(), allow_nan=False), flush=True)
    else:
        _console().print(listing.for_people())


def keep_displaying(read: Callable[[], Listing], as_json: bool, interval: float) -> None:
    """Redraws in place on a terminal, and otherwise prints each listing that differs."""
    listing = read()
    if as_json or not sys.stdout.isatty():
        while True:
            display(listing, as_json)
            last = listing
            while (listing := _after(interval, read)) == last:
                pass
    with Live(listing.for_people(), console=_console(), auto_refresh=False) as live:
        while True:
            live.update(_after(interval, read).for_people(), refresh=True)


def _after(interval: float, read: Callable[[], Listing]) -> Listing:
    time.sleep(interval)
    return read()


@contextmanager
def progress(work: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with how much is done. The bar goes when the work ends."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(work, total=total)
        yield lambda done: bar.update(task, completed=done)
