"""The subcommands and their options."""

import gc
import io
import os
import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import click
from redis.exceptions import AuthenticationError, RedisClusterException, RedisError

from exzset import Queue

from .columns import Choices
from .errors import CommandError, quoted
from .exporting import export_key
from .importing import Reading, import_file
from .keys import find_keys
from .listings import BoardView, ImportReport, KeyList, QueueView, Trouble
from .numbers import DecimalMark
from .rows import Reader
from .server import Server
from .source import open_source
from .terminal import Listing, display, keep_displaying, warn

F = TypeVar("F", bound=Callable[..., Any])

_FAILURES = (CommandError, RedisError, RedisClusterException)
_SEPARATORS = {"tab": "\t", r"\t": "\t"}
_WATCH_INTERVAL = 1.0
_INTERRUPTED = 130


@dataclass
class Settings:
    url: str
    json: bool = False

    def report(self, read: Callable[[], Listing], *, watch: bool = False) -> None:
        if watch:
            keep_displaying(lambda: _or_trouble(read), self.json, _WATCH_INTERVAL)
        else:
            display(read(), self.json)


def _or_trouble(read: Callable[[], Listing]) -> Listing:
    try:
        return read()
    except _FAILURES as error:
        return Trouble(_explain(error))


def _shared_options(command: F) -> F:
    """They may stand before the subcommand or after it."""

    def keep(context: click.Context, option: click.Parameter, value: object) -> None:
        if value:
            setattr(context.obj, str(option.name), value)

    url = click.option(
        "--url",
        metavar="URL",
        callback=keep,
        expose_value=False,
        help="A server, or any node of a cluster.  [default: $REDIS_URL, or redis://127.0.0.1:6379]",
    )
    json = click.option(
        "--json", is_flag=True, callback=keep, expose_value=False, help="Print JSON, for a program."
    )
    return url(json(command))


def _separator(_context: click.Context, _option: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    text = _SEPARATORS.get(text, text)
    if len(text) != 1 or text in '"\r\n ':
        raise click.BadParameter('give one character, or "tab"')
    return text


_watch = click.option("--watch", is_flag=True, help="Refresh every second, until Ctrl-C.")


@click.group(context_settings={"help_option_names": ["-h", "--help"]}, invoke_without_command=True)
@click.version_option(package_name="exzset")
@_shared_options
@click.pass_context
def exzset(context: click.Context) -> None:
    """Look at the boards and queues of the exzset module, and move boards to and from CSV."""
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


@exzset.command()
@click.argument("pattern", default="*")
@_shared_options
@click.pass_obj
def ls(settings: Settings, pattern: str) -> None:
    """List the module's keys, the largest first."""
    settings.report(lambda: KeyList(find_keys(Server(settings.url), os.fsencode(pattern))))


@exzset.command()
@click.argument("key", type=os.fsencode)
@click.option(
    "--top", type=click.IntRange(1, 10_000), default=10, metavar="N", help="Rows.  [default: 10]"
)
@click.option("--around", type=os.fsencode, metavar="MEMBER", help="Centre the rows on a member.")
@click.option("--columns", metavar="NAME,...", help="Headings for the dimensions.")
@_watch
@_shared_options
@click.pass_obj
def show(
    settings: Settings, key: bytes, top: int, around: bytes | None, columns: str | None, watch: bool
) -> None:
    """Show a board, best first."""
    server = Server(settings.url)
    reader, headings = Reader(server, key), columns.split(",") if columns else []

    def read() -> BoardView:
        info = server.existing(key)
        rows = reader.top(top) if around is None else reader.around(around, top)
        return BoardView(key, info, rows, headings, around)

    settings.report(read, watch=watch)


class _Undecoded:
    """A queue may use any codec, so its jobs' data is shown as it is stored."""

    def dumps(self, value: bytes) -> bytes:
        return value

    def loads(self, stored: bytes) -> bytes:
        return stored


@exzset.command()
@click.argument("name")
@click.option(
    "--top",
    type=click.IntRange(0, 10_000),
    default=10,
    metavar="N",
    help="Failed jobs to list.  [default: 10]",
)
@_watch
@_shared_options
@click.pass_obj
def queue(settings: Settings, name: str, top: int, watch: bool) -> None:
    """Show a queue's counts and its failed jobs."""
    client = Server(settings.url).client

    def read() -> QueueView:
        try:
            jobs = Queue(client, name, codec=_Undecoded())
            return QueueView(name, jobs.stats(), jobs.failed(top))
        except (ValueError, TypeError) as error:
            raise CommandError(f"{quoted(name)} is not a queue: {error}") from None

    settings.report(read, watch=watch)


@exzset.command()
@click.argument("key", type=os.fsencode)
@click.argument("file", default="-")
@click.option("--bom", is_flag=True, help="Start with the mark by which Excel knows UTF-8.")
@_shared_options
@click.pass_obj
def export(settings: Settings, key: bytes, file: str, bom: bool) -> None:
    """Write a board as CSV, to FILE or standard output."""
    if settings.json:
        raise click.UsageError("export writes CSV; for JSON, use show --json")
    export_key(Server(settings.url), key, file, bom=bom)


@exzset.command("import")
@click.argument("key", type=os.fsencode)
@click.argument("file")
@click.option("--member", metavar="COLUMN", help='The members.  [default: "member", or the first]')
@click.option(
    "--score",
    "scores",
    metavar="COLUMN[:low][:int]",
    multiple=True,
    help="A dimension; give one for each, in order.  [default: the numeric columns]",
)
@click.option("--data", metavar="COLUMN", help="Each member's data.")
@click.option("--replace", is_flag=True, help="Take the place of a board that is there.")
@click.option(
    "--decimal",
    type=click.Choice(DecimalMark, case_sensitive=False),
    help="The decimal mark, where the file does not settle it.",
)
@click.option("--separator", metavar="CHAR", callback=_separator, help='Such as ";" or "tab".')
@click.option("--encoding", metavar="NAME", help="Such as windows-1251 or shift-jis.")
@click.option(
    "--header-row", type=click.IntRange(0), metavar="N", help="The header's row, or 0 for none."
)
@_shared_options
@click.pass_obj
def import_(
    settings: Settings,
    key: bytes,
    file: str,
    member: str | None,
    scores: tuple[str, ...],
    data: str | None,
    replace: bool,
    decimal: DecimalMark | None,
    separator: str | None,
    encoding: str | None,
    header_row: int | None,
) -> None:
    """Load a board from CSV, all or nothing.

    FILE may be - for standard input. A COLUMN is a name from the header, or a number from 1.
    """
    server = Server(settings.url)
    reading = Reading(separator, header_row, Choices(member, scores, data, decimal))
    with open_source(file, encoding) as source:
        imported = import_file(server, key, source, reading, replace=replace)
    settings.report(lambda: ImportReport(key, imported))


def _explain(error: Exception) -> str:
    text = str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, AuthenticationError) or (
        isinstance(error, RedisError) and text.startswith("NOAUTH")
    ):
        return "the server refused the user or password; give them as redis://USER:PASSWORD@HOST"
    if isinstance(error, RedisError) and text.startswith(("unknown command", "syntax error")):
        return f"the server's module is older than this command needs: {text}"
    return text


def run(arguments: list[str]) -> int:
    """Returns the exit status."""
    settings = Settings(os.environ.get("REDIS_URL") or "redis://127.0.0.1:6379")
    try:
        exzset.main(arguments, "exzset", obj=settings, standalone_mode=False)
    except click.ClickException as error:
        warn(error.format_message())
        return error.exit_code
    except click.Abort:
        return _INTERRUPTED
    except (*_FAILURES, OSError, UnicodeError) as error:
        warn(_explain(error))
        return 1
    return 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # An import that is ended cleans up as it does after Ctrl-C.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # A batch of rows is thousands of short-lived lists, which the default would scan for cycles.
    gc.set_threshold(50_000)
    sys.exit(run(sys.argv[1:]))
