#!/usr/bin/env bash
# Serves the module on loopback in the foreground, with nothing saved to disk.
# Usage: serve.sh LIBRARY PORT
set -euo pipefail
library=$1 port=$2

if ! [[ $port =~ ^[1-9][0-9]{0,4}$ ]] || [ "$port" -gt 65535 ]; then
    echo "PORT must be a number from 1 to 65535, not '$port'." >&2
    exit 1
fi
if (exec 3<>"/dev/tcp/127.0.0.1/$port") 2>/dev/null; then
    echo "Port $port is in use. Choose another: make run PORT=$((port % 65535 + 1))" >&2
    exit 1
fi

cat <<TEXT

exzset is starting on 127.0.0.1:$port. Ctrl-C stops it, and nothing is saved. In another terminal:

  redis-cli -p $port EXZADD medals 10#4#2 north 10#1#9 east 7#9#9 west
  redis-cli -p $port EXZINCRBY medals 0#4#0 east
  redis-cli -p $port EXZREVRANGE medals 0 -1 WITHSCORES

TEXT
exec "${REDIS_SERVER:-redis-server}" --bind 127.0.0.1 --port "$port" --save '' \
    --dir "$(dirname "$library")" --loglevel warning --loadmodule "$library"
