"""A file as people save or type it gives the clean file's key, or a message with the cause."""

import codecs
import random
import re
import unicodedata
from functools import partial

import pytest

CLEAN = """\
name,points,seconds,joined,note
Zoë Müller,12870,41.5,2024-03-01,fast lap
"Lee, Bo",870,1239.25,2024-11-23,"said ""hi"" twice"
cy,-900,60,2023-01-02,café
007,1200,0.125,2024-05-06,x
"""
BOARD = [
    ("Zoë Müller", "12870#41.5"),
    ("007", "1200#0.125"),
    ("Lee, Bo", "870#1239.25"),
    ("cy", "-900#60"),
]
HEADER, BODY = CLEAN.split("\n", 1)


def swapped(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def separated(separator):
    return re.sub(",(?! )", separator, CLEAN).replace('"Lee, Bo"', "Lee, Bo")


def dated(spelling):
    return re.sub(r"(\d{4})-(\d\d)-(\d\d)", spelling, CLEAN)


COMMAS = separated(";").replace(".", ",")
clean, commas = partial(swapped, CLEAN), partial(swapped, COMMAS)

SAME = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": separated("\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": COMMAS.encode("cp1252"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "no-break space": clean("Zoë M", "Zoë\xa0M"),
    "crlf": clean("\n", "\r\n"),
    "cr": clean("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no final line end": CLEAN[:-1],
    "blank lines at the end": CLEAN + "\n\n\n",
    "blank lines at the start": "\n\n" + CLEAN,
    "line of spaces": clean("cy,", "   \ncy,"),
    "empty row": clean("cy,", ",,,,\ncy,"),
    "empty row below the header": f"{HEADER}\n\n{BODY}",
    "rows of separators": CLEAN + ",,,,\n,,,,\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "spaces around values": clean("Zoë Müller,12870", " Zoë Müller , 12870 "),
    "space after separators": separated(", ").replace("Lee, Bo", '"Lee, Bo"'),
    "exponents": clean("41.5", "4.15E+01", "0.125", "1.25E-01"),
    "whole numbers with a point": clean("870,", "870.0,"),
    "plus sign": clean("12870", "+12870"),
    "no leading zero": clean("0.125", ".125"),
    "full-width digits": clean("41.5", "\uff14\uff11\uff0e\uff15"),
    "arabic digits": clean(",60,", ",\u0666\u0660,"),
    "minus sign": clean("-900", "\u2212900"),
    "brackets": clean("-900", "(900)"),
    "trailing minus": clean("-900", "900-"),
    "thousands commas": clean("12870", '"12,870"', "1200", '"1,200"', "1239.25", '"1,239.25"'),
    "thousands apostrophes": clean("12870", "12'870", "1239.25", "1\u2019239.25"),
    "semicolons": separated(";"),
    "tabs": separated("\t"),
    "bars": separated("|"),
    "decimal commas": COMMAS,
    "quoted decimal commas": clean("41.5", '"41,5"', "1239.25", '"1239,25"', "0.125", '"0,125"'),
    "thousands points": commas("12870", "12.870", "1200", "1.200", "1239,25", "1.239,25"),
    "thousands spaces": commas("12870", "12\xa0870", "1239,25", "1\u202f239,25"),
    "all quoted": '"'
    + separated('","').replace('"said ""hi"" twice"', "x").replace("\n", '"\n"')[:-1],
    "sep line": "sep=;\n" + separated(";"),
    "trailing separators": clean("\n", ",\n"),
    "trailing separators below the header": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "short row": clean(",2024-05-06,x", ""),
    "line break in a note": clean("fast lap", '"fast\nlap"'),
    "title": "Week 51,,,,\n,,,,\n" + CLEAN,
    "title with a number": "Season,2024\n" + CLEAN,
    "titles with commas": "Results, 2024\nWeek 51, 3\nHeat, 2\n" + COMMAS,
    "export details": "# Exported: 2015-09-14\n# Source: timing\n" + CLEAN,
    "row of groups": "Details,Values,,,\n" + CLEAN,
    "header in capitals": f"{HEADER.upper()}\n{BODY}",
    "header with spaces": f"{HEADER.replace(',', ' ,')} \n{BODY}",
    "extra column": clean("\n", ",checked\n"),
    "empty column": clean("\n", ",\n", "note,", "note,remarks"),
    "dates, day first": dated(r"\3/\2/\1"),
    "dates with dots": dated(r"\3.\2.\1"),
    "dates, year first": dated(r"\1/\2/\3"),
    "dates with a month's name": dated(r"\3 Jan \1"),
}
NAMED = ("--member", "name", "--score", "points", "--score", "seconds")


@pytest.mark.parametrize("options", [(), NAMED], ids=["guessed", "named"])
@pytest.mark.parametrize("form", SAME)
def test_the_same_key(exzset, form, options):
    exzset.ok("import", "k", exzset.file(SAME[form]), *options)
    assert exzset.board("k") == BOARD


SECONDS = 'row 2, column "seconds": '
REFUSED = {
    "nan": (clean("41.5", "NaN"), SECONDS + '"NaN" is not a number'),
    "n/a": (clean("41.5", "n/a"), SECONDS + '"n/a" is not a number'),
    "empty cell": (clean("41.5", ""), SECONDS + "an empty cell is not a number"),
    "error cell": (clean("41.5", "#DIV/0!"), SECONDS + '"#DIV/0!" is not a number'),
    "a word before": (clean("41.5", "about 41.5"), SECONDS + '"about 41.5" is not a number'),
    "two lines": (clean("41.5", '"41\n5"'), SECONDS + r'"41\n5" is not a number'),
    "underscore": (clean("41.5", "4_1"), SECONDS + '"4_1" is not a number'),
    "overflow": (clean("41.5", "1e999"), SECONDS + '"1e999" is out of'),
    "underflow": (clean("41.5", "1e-999"), SECONDS + '"1e-999" is out of'),
    "rounded": (clean("41.5", "9007199254740993"), "would be rounded in a double"),
    "first row all bad": ("name,points\nann,n/a\nbo,5\n", 'row 2, column "points": "n/a"'),
    "first row all words": ("name,points\nann,ten\nbo,5\n", 'row 2, column "points": "ten"'),
    "column of errors": ("a,b,c\nx,1,#REF!\ny,2,#REF!\n", 'row 2, column "c": "#REF!"'),
    "1,200": ('name,points\nann,870\nbo,"1,200"\n', 'row 3, column "points": "1,200" is ambiguous'),
    "1,200 by semicolons": ("name;points\nann;1,200\n", "it may be 1200 or 1.200; give --decimal"),
    "1.200 by semicolons": ("name;points\nann;1.200\n", '"1.200" is ambiguous'),
    "1.200 by tabs": ("name\tpoints\nann\t1.200\n", '"1.200" is ambiguous'),
    "columns that disagree": ("n;a;b;c\nann;1.5;2,5;1,200\n", '"1,200" is ambiguous'),
    "two marks": ("n;a\nann;1.5\nbo;2,5\n", 'row 3, column "a": "2,5" is not a number in a column'),
    "unquoted 1,200": (clean("1200", "1,200"), "row 5, column 6: the header has only 5 columns"),
    "unquoted before an empty cell": ("n,a,b\nx,1,\ny,2,\nz,1,200,\n", "row 4, column 4"),
    "unquoted decimal commas": ("name,points\nann,1,5\nbo,2,5\n", "row 2, column 3"),
    "percentages": ("n,a,b\nann,1,12%\nbo,2,15%\n", 'row 2, column "b": "12%" is not a plain'),
    "money": ("n,a,b\nann,1,$5\nbo,2,$7.50\n", '"$5" is not a plain number'),
    "times": ("n,a,b\nann,1,1:23.4\nbo,2,1:25.0\n", '"1:23.4" is not a plain number'),
    "dates as numbers": (dated(r"453\3"), 'row 2, column "joined": "45301" may be a date'),
    "totals": (CLEAN + "Total,14040,1340.875,,\n", 'row 6, column "name": "Total" looks like'),
    "totals on top": (f"{HEADER}\nSumme:,1,2,,\n{BODY}", 'row 2, column "name": "Summe:" looks'),
    "unnamed totals": (CLEAN + ",14040,1340.875,,\n", 'row 6, column "name": an empty cell'),
    "units": (f"{HEADER}\n,-,s,,\n{BODY}", "if the row holds units or totals, remove it"),
    "footnote": (CLEAN + "Source: timing\n", 'row 6, column "points": an empty cell'),
    "header twice": (CLEAN + CLEAN, 'row 6, column "points": "points" is not a number'),
    "repeat": (clean("007", " cy"), 'row 5, column "name": "cy" is also in row 4'),
    "lost id": (clean("007", "1.23457E+17"), "what a spreadsheet leaves of a lost name"),
    "lost name": (clean("007", "#NAME?"), "what a spreadsheet leaves of a lost name"),
    "no header": (BODY, "row 1 has values, and no header stands above it"),
    "no header, bad first row": ("ann,n/a\nbo,5\n", "no header stands above it"),
    "header of years": ("name,2023,2024\nann,1,2\n", "give --header-row"),
    "title and header of years": ("Wins\nname,2023,2024\nann,1,2\n", "row 2"),
    "reversed": ("seconds,points,name\n41.5,870,ann\n", 'column "seconds" is the first, but'),
    "ranks first": ("no,name,points\n1,ann,870\n", "may not be the member; give --member"),
    "no names": ("points,seconds\n870,41.5\n", "may not be the member; give --member"),
    "no numbers": ("name,team\nann,red\n", "no other column has numbers"),
    "one column": ("name\nann\n", "no column has numbers"),
    "header only": (HEADER + "\n", "the file has no rows below its header"),
    "empty": ("", "the file is empty"),
    "open quote": (clean(",x", ',"x'), "row 5: a quote is never closed"),
    "stray quote": (clean("cy,", '"Cy" Young,'), "row 4: something follows a closing quote"),
    "too wide": ("n" + ",a" * 257 + "\nann" + ",1" * 257, "over a score's limit of 256"),
    "too many columns": ("n" + ",a" * 5000 + "\nann,1", "over the limit of 4,096 columns"),
    "one long line": ("x" * 5_000_000, "row 1: a cell is over the limit"),
    "workbook": (b"PK\x03\x04\x14\x00", "the file is a workbook"),
    "two encodings": (CLEAN.encode() + b"Ren\xe9,1,2,,\n", "line 6 is not UTF-8"),
    "cyrillic": ("n,a\nЮлия,1\n".encode("cp1251"), "give --encoding"),
    "japanese": ("n,a\nアキ,1\n".encode("shift-jis"), "give --encoding"),
    "polish": ("n,a\nMałgorzata,1\n".encode("cp1250"), "give --encoding"),
    "cut utf-16": (CLEAN.encode("utf-16")[:-1], "line 5 is not valid utf-16"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_a_message_that_names_the_cause(exzset, form):
    content, cause = REFUSED[form]
    exzset.target.run("EXZADD", "k", 1, "old")
    assert cause in exzset.fails("import", "k", exzset.file(content), "--replace")
    assert (exzset.keys(), exzset.board("k")) == (["k"], [("old", "1")])


@pytest.mark.parametrize(
    ("content", "options", "board"),
    [
        ('n,a\nx,"1,200"\n', "--decimal point", {"x": "1200"}),
        ('n,a\nx,"1,250"\n', "--decimal comma", {"x": "1.25"}),
        ("n,a\nx,1.250\n", "", {"x": "1.25"}),
        ('n,a\nx,"1,200"\ny,"1,000,000"\n', "", {"x": "1200", "y": "1000000"}),
        ('n,a\nx,"12,34,567"\n', "", {"x": "1234567"}),
        ("n;a\nx;1,250\ny;0,5\n", "", {"x": "1.25", "y": "0.5"}),
        ("n;a;b\nx;1.5;2,5\n", "", {"x": "1.5#2.5"}),
        ("n;a;b\nx;1.200;2,5\n", "--score a", {"x": "1200"}),
        ("n,a\nx,Infinity\ny,-inf\n", "", {"x": "inf", "y": "-inf"}),
        ("n,a\nx,9007199254740993\ny,5.0\n", "--score a:int", {"x": "9007199254740993", "y": "5"}),
        ("ann,1\nbo,2\n", "--header-row 0", {"ann": "1", "bo": "2"}),
        ("1,ann\n", "--header-row 0 --member 2", {"ann": "1"}),
        ("Wins\nname,2023,2024\nann,1,2\n", "--header-row 2 --score 2024", {"ann": "2"}),
        ("Results, week 5\n\nname,points\nann,1\n", "", {"ann": "1"}),
        (",points\nann,1\n", "", {"ann": "1"}),
        ("user_id,team,points\n17,red,5\n", "", {"17": "5"}),
        ("player,points\n17,5\n", "", {"17": "5"}),
        ("points,member\n5,ann\n", "", {"ann": "5"}),
        ("seconds,points,name\n41.5,870,ann\n", " ".join(NAMED), {"ann": "870#41.5"}),
        ("n:a\nx:1\n", "--separator :", {"x": "1"}),
        ("n,a\nЮлия,1\n".encode("cp1251"), "--encoding windows-1251", {"Юлия": "1"}),
        ("n,a\n't Hart,1\n'Total,2\n", "", {"'t Hart": "1", "Total": "2"}),
        ("n,a\nx,1\nsum,2\ny,3\n", "", {"x": "1", "sum": "2", "y": "3"}),
    ],
)
def test_what_the_file_or_an_option_settles(exzset, content, options, board):
    exzset.ok("import", "k", exzset.file(content), *options.split())
    assert dict(exzset.board("k")) == board


@pytest.mark.parametrize(
    "name",
    [
        "Сипи Медоло",
        "搽碘稻肌",
        "쌀북껜 삔래",
        "Buba 👩\u200d🎨 ✅",
        "63 ℃, 47 µm, 1 ㎡",
        "\x1b[32mann\x1b[0m",
        "ann\0",
        "two\nlines",
        "a\ttab",
        "<b>ann</b>&nbsp;",
        "**ann**",
    ],
)
def test_a_name_is_kept_as_it_is(exzset, name):
    exzset.ok("import", "k", exzset.file(f'name,points\n"{name}",1\n'))
    assert exzset.board("k") == [(name, "1")]


def test_the_end_of_a_long_file_settles_its_start(exzset):
    rows = "".join(f"p{n};1.200\n" for n in range(30_000))
    path = exzset.file(f"name;points\n{rows}René;0,5\n".encode("cp1252"))
    assert "encoding: windows-1252" in exzset.ok("import", "k", path)
    assert exzset.target.run("EXZMSCORE", "k", "p0", "René") == ["1200", "0.5"]


def test_a_damaged_file_is_loaded_or_refused_in_one_line(exzset):
    rng = random.Random(22)
    files = [form if isinstance(form, bytes) else form.encode() for form in SAME.values()]
    pieces = [b"", b"\xff", *(piece.encode() for piece in [*"\n\r\0\t ,;\"'.-+e(²\u0663", ":int"])]
    statuses = set()
    for _ in range(300):
        content = bytearray(rng.choice(files)[: rng.choice([20, 1000, 1000])])
        for _ in range(rng.randrange(1, 5)):
            at = rng.randrange(len(content) + 1)
            content[at : at + rng.randrange(4)] = rng.choice(pieces)
        exzset.target.flush()
        outcome = exzset("import", "k", exzset.file(content))
        assert outcome.err.count("\n") == outcome.status, content
        assert "not a valid format" not in outcome.err, content
        assert exzset.keys() == ([] if outcome.status else ["k"]), content
        statuses.add(outcome.status)
    assert statuses == {0, 1}
