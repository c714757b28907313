"""Installs the packages outside the checkout, and runs the manual's snippets on those copies.

In a snippet, the comment after a line that prints is what it must print.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.servers import ROOT

HERE = Path(__file__).parent
NODE_MODULES = ROOT / "clients/node/node_modules"
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
PAGES = {
    "python": ["README.md", "docs/clients.md", "clients/python/README.md"],
    "ts": ["README.md", "docs/clients.md", "clients/node/README.md"],
}


def run(*words, cwd, env=ENVIRONMENT):
    done = subprocess.run(words, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def write_snippets(language, server, folder, suffix):
    """Makes a program of each page's blocks in that language, and pairs it with its output."""
    programs = []
    for number, page in enumerate(PAGES[language]):
        blocks = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
        code, path = "\n".join(blocks), folder / f"page{number}{suffix}"
        expected = re.findall(r"(?:print|console\.log)\(.* (?:#|//) (.*)", code)
        assert expected, page
        assert "6379" in code, page
        path.write_text(code.replace("6379", str(server.port)))
        programs.append((path, expected))
    return programs


def check_output(server, command, expected):
    server.flush()
    # A worker or an open connection keeps the program alive.
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert [process.stdout.readline().rstrip() for _ in expected] == expected, command
        finally:
            process.kill()


@pytest.fixture
def checkout(tmp_path):
    """A repository of the packages' files as they are now, with nothing built."""
    folder = tmp_path / "checkout"
    unbuilt = shutil.ignore_patterns("node_modules", "dist", "__pycache__", ".*_cache")
    for part in ("clients", "scripts"):
        shutil.copytree(ROOT / part, folder / part, symlinks=True, ignore=unbuilt)
    shutil.copy(ROOT / "LICENSE", folder)
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.com")
    run("git", *identity, "-c", "commit.gpgsign=false", "commit", "-m", "Test", cwd=folder)
    return folder


@pytest.fixture
def dist(checkout, tmp_path):
    (checkout / "clients/node/node_modules").symlink_to(NODE_MODULES)
    run("scripts/packaging/clients.sh", sys.prefix, tmp_path / "dist", cwd=checkout)
    return tmp_path / "dist"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_python_package(request, source, checkout, server, tmp_path):
    if source == "wheel":
        (what,) = request.getfixturevalue("dist").glob("*.whl")
    else:
        what = f"git+file://{checkout}#subdirectory=clients/python"
    python, pip = tmp_path / "venv/bin/python", (sys.executable, "-m", "pip", "--python")
    run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=tmp_path)
    run(*pip, python, "install", "--no-compile", what, cwd=tmp_path)
    installed = run(*pip, python, "list", "--format=freeze", cwd=tmp_path).split()
    assert {one.split("==")[0] for one in installed} - {"async-timeout"} == {"exzset", "redis"}
    (licence,) = tmp_path.glob("venv/lib/*/site-packages/exzset-*/licenses/LICENSE")
    assert licence.read_bytes() == (ROOT / "LICENSE").read_bytes()

    for path, expected in write_snippets("python", server, tmp_path, ".py"):
        check_output(server, [python, "-u", path], expected)
    if source == "wheel":
        shutil.copy(HERE / "typed.py", tmp_path)
        run(
            sys.executable,
            "-m",
            "mypy",
            "--strict",
            "--python-executable",
            python,
            "typed.py",
            cwd=tmp_path,
        )


def test_the_command_from_its_extra(checkout, server, tmp_path):
    run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=tmp_path)
    pip = (sys.executable, "-m", "pip", "--python", tmp_path / "venv/bin/python")
    run(*pip, "install", "--no-compile", "./clients/python[cli]", cwd=checkout)
    command = tmp_path / "venv/bin/exzset"
    server.run("EXZADD", "race", 1, "ann")
    assert "ann" in run(command, "show", "race", "--url", server.url, cwd=tmp_path)
    assert re.search(r"version \d", run(command, "--version", cwd=tmp_path))


def test_the_node_package(dist, server, tmp_path):
    app = tmp_path / "app"
    app.mkdir()
    (app / "package.json").write_text('{"type": "module"}')
    run("npm", "install", "--no-audit", "--no-fund", *dist.glob("*.tgz"), cwd=app)
    assert [path.name for path in app.glob("node_modules/[!.]*")] == ["exzset"]
    assert (app / "node_modules/exzset/LICENSE").read_bytes() == (ROOT / "LICENSE").read_bytes()
    run("node", "--input-type=module", "--eval", 'import "exzset"', cwd=app)

    for name in ("ioredis", "ioredis-5", "redis", "redis-5", "@types"):
        (app / "node_modules" / name).symlink_to(NODE_MODULES / name)
    shutil.copy(HERE / "types.ts", app)
    programs = write_snippets("ts", server, app, ".ts")
    options = ["--strict", "--skipLibCheck", "--module", "nodenext", "--types", "node"]
    run(NODE_MODULES / ".bin/tsc", *options, *app.glob("*.ts"), cwd=app)
    # `--skipLibCheck`, which is for the clients' declarations, has passed over ours too.
    run(
        NODE_MODULES / ".bin/tsc",
        "--noEmit",
        "--module",
        "nodenext",
        "node_modules/exzset/dist/index.d.ts",
        cwd=app,
    )
    for path, expected in programs:
        check_output(server, ["node", path.with_suffix(".js")], expected)


def test_the_lock_file_names_no_registry():
    assert '"resolved"' not in (ROOT / "clients/node/package-lock.json").read_text()


def test_tairs_own_client(server):
    tair = {**ENVIRONMENT, "PYTHONPATH": os.environ["EXZSET_TAIR"]}
    printed = run(sys.executable, "examples/python/medals.py", server.url, cwd=ROOT, env=tair)
    assert "around west: [1, ['north', 'west']]" in printed
    assert server.run("DBSIZE") == 0
