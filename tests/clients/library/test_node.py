"""What only the Node library has."""

import subprocess
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[3] / "clients/node"
WORKER = """
import { Redis } from "ioredis";
import { Queue } from "./dist/index.js";
const queue = new Queue(new Redis(process.argv[1]), "mail");
await queue.work(() => {}, OPTIONS).catch((error) => console.log(String(error)));
process.exit();
"""


@pytest.mark.parametrize(
    ("name", "value"), [("signal", "new AbortController()"), ("onError", "console")]
)
def test_a_worker_that_could_not_stop_or_report_does_not_start(server, name, value):
    program = WORKER.replace("OPTIONS", f"{{ {name}: {value} }}")
    command = ["node", "--input-type=module", "--eval", program, server.url]
    said = subprocess.check_output(command, cwd=PACKAGE, text=True, timeout=60)
    assert said.startswith(f"TypeError: {name} must be")
