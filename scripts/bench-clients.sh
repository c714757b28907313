#!/usr/bin/env bash
# Measures the queue beside BullMQ, and estimated ranks, on a server of its own.
# Usage: bench-clients.sh LIBRARY TOOLS_FOLDER [queue|ranks]
set -euo pipefail
source "$(dirname "$0")/scratch-server.sh"

npm --prefix clients/node run --silent build
port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
start_server "port $port" "loadmodule \"$1\""
export PYTHON=$2/venv/bin/python PYTHONPATH=$PWD/clients/python/src
for part in ${3:-queue ranks}; do
    node "clients/bench/$part.mjs" "$port"
    echo
done
