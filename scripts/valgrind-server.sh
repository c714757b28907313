#!/usr/bin/env bash
# Stands in for the server's binary during valgrind.sh, which sets the MEMCHECK_ variables.
set -euo pipefail

[ "$1" != --version ] || exec "$MEMCHECK_SERVER" --version

# The server's own compressor reads an uninitialised table on purpose, so only accesses count.
exec valgrind --quiet --vgdb=no --undef-value-errors=no --leak-check=no --fair-sched=try \
    --error-markers="$MEMCHECK_MARKER" --log-file="$MEMCHECK_LOGS/%p.log" "$MEMCHECK_SERVER" "$@"
