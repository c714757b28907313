"""Draws the README's picture: what `exzset show` prints on a terminal, in a real run.

Usage: picture.py FILE.svg, with tests/clients on PYTHONPATH. `make picture` runs it.
"""

import io
import re
import shlex
import sys
import tempfile
from pathlib import Path

from rich.console import Console
from rich.terminal_theme import MONOKAI
from rich.text import Text

from support.command import Command
from support.servers import Server

RESULTS = """\
player,points,seconds,replay
ann,870,41.5,r17
bo,870,39,r22
cy,900,60.25,r08
di,500,20,r31
ed,870,41.5,r12
flo,1240,58.75,r40
gus,655,33.1,r05
"""
IMPORT = "import race results.csv --score points --score seconds:low --data replay"
SHOW = "show race --columns points,seconds"


def draw() -> str:
    with Server() as server, tempfile.TemporaryDirectory() as folder:
        exzset = Command(server, Path(folder))
        path = exzset.file(RESULTS)
        exzset.ok(*(path if word == "results.csv" else word for word in shlex.split(IMPORT)))
        with exzset.on_terminal(*shlex.split(SHOW)) as terminal:
            printed = terminal.read().replace("\r\n", "\n")
    console = Console(record=True, width=56, file=io.StringIO(), color_system="truecolor")
    console.print(Text.assemble(("$ ", "green"), f"exzset {SHOW}"))
    console.print(Text.from_ansi(printed.rstrip()))
    svg = console.export_svg(title="", theme=MONOKAI, unique_id="show")
    # A README's picture may load nothing, so it keeps to the reader's own fonts.
    svg = re.sub(r"\s*(@font-face \{.*?\}|<!--.*?-->)", "", svg, flags=re.DOTALL)
    svg = svg.replace("Fira Code,", 'Menlo, "DejaVu Sans Mono", Consolas,')
    svg = svg.replace("<svg ", '<svg xml:space="preserve" ')
    return re.sub(r"[ \n]*\n", "\n", svg)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(draw(), "utf-8")
