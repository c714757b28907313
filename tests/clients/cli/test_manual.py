"""The manual's picture, example and options are those of the command as it is."""

import re
import runpy
import shlex
from xml.etree import ElementTree

import click

from exzset.cli import app
from support.servers import ROOT

MANUAL = (ROOT / "docs/cli.md").read_text()


def words_in(svg):
    texts = ElementTree.fromstring(svg).iterfind(".//{*}text")
    return " ".join(text.text or "" for text in texts).split()


def test_the_picture_is_of_todays_output():
    drawn = runpy.run_path(ROOT / "clients/python/tools/picture.py")["draw"]()
    assert "1240" in words_in(drawn)
    assert words_in((ROOT / "docs/show.svg").read_text()) == words_in(drawn), "run `make picture`"


def test_the_example_prints_what_it_shows(exzset, monkeypatch):
    monkeypatch.chdir(exzset.folder)
    example = re.search(r"```text\n\$ (.*?)```", MANUAL, re.DOTALL)[1]
    for step in example.split("\n$ "):
        line, _, shown = step.partition("\n")
        program, *words = shlex.split(line)
        if program == "cat":
            exzset.file(shown, *words)
        else:
            assert exzset.ok(*words).split() == shown.split()


def test_every_option_is_described():
    for name, command in app.exzset.commands.items():
        assert f"`exzset {name}" in MANUAL
        options = (option for option in command.params if isinstance(option, click.Option))
        assert [option.opts for option in options if option.opts[0] not in MANUAL] == []
