#!/usr/bin/env bash
# Runs the integration tests with every server under memcheck, and fails on any invalid access.
# SERVER must use libc's allocator, or memcheck sees no allocations.
# Usage: valgrind.sh SERVER LOG_FOLDER [TEST_FILTER...]
set -euo pipefail

export MEMCHECK_SERVER=$1 MEMCHECK_LOGS=$2 MEMCHECK_MARKER=memcheck-error
shift 2

# These measure or cap the server's memory, which memcheck changes.
left_out=(
    limits::
    memory::a_key_that_loses_95_percent
    memory::memory_usage_is_within_a_tenth
)

mkdir -p "$MEMCHECK_LOGS"
rm -f "$MEMCHECK_LOGS"/*.log

status=0
REDIS_SERVER="$(cd "$(dirname "$0")" && pwd)/valgrind-server.sh" \
    cargo test --locked --no-fail-fast --test commands --test operations -- \
    "${left_out[@]/#/--skip=}" "$@" || status=$?

shopt -s nullglob
logs=("$MEMCHECK_LOGS"/*.log)
[ ${#logs[@]} -gt 0 ] || { echo "No server ran under memcheck." >&2; exit 1; }

# Tests end their servers with SIGKILL, so there is no exit status or summary to go by.
if grep -l "$MEMCHECK_MARKER" "${logs[@]}" >&2; then
    echo "memcheck found errors: see the logs above." >&2
    exit 1
fi
echo "memcheck found no invalid access in ${#logs[@]} processes."
exit "$status"
