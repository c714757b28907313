#!/usr/bin/env bash
# Installs the client libraries, and runs each example against a server of its own making.
# Usage: test-clients.sh LIBRARY VENV_FOLDER
set -euo pipefail
source "$(dirname "$0")/scratch-server.sh"
library=$1 venv=$2

[ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check -r examples/python/requirements.txt
(cd examples/node && npm install --no-audit --no-fund --ignore-scripts --loglevel error)

port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
start_server "port $port" "loadmodule \"$library\""
"$venv/bin/python" examples/python/medals.py "redis://127.0.0.1:$port"
node examples/node/race.mjs "redis://127.0.0.1:$port"
node examples/node/prefix.mjs "redis://127.0.0.1:$port"
[ "$(cli DBSIZE)" = 0 ] || fail "an example left keys behind"
"$venv/bin/python" -B tests/clients/worker_survives.py "$library"
