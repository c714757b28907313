# Sourced by checks that need a server. It gives them a folder, $scratch, and one server at a time.
# Both go when the script ends.

scratch=$(mktemp -d)
server_binary=${REDIS_SERVER:-redis-server}
server_pid=
trap 'stop_server; rm -rf "$scratch"' EXIT

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

cli() { redis-cli -s "$scratch/socket" "$@"; }

# start_server [LINE...]: starts on a redis.conf with these lines, and waits until it answers.
start_server() {
    printf '%s\n' 'bind 127.0.0.1' 'port 0' 'save ""' "unixsocket \"$scratch/socket\"" "$@" \
        >"$scratch/redis.conf"
    (cd "$scratch" && exec "$server_binary" redis.conf) >"$scratch/log" 2>&1 &
    server_pid=$!
    local deadline=$((SECONDS + 120))
    until [ "$(cli PING 2>/dev/null)" = PONG ]; do
        if ! kill -0 "$server_pid" 2>/dev/null || [ $SECONDS -ge $deadline ]; then
            fail "the server did not start:"$'\n'"$(cat "$scratch/log")"
        fi
        sleep 0.05
    done
}

stop_server() {
    if [ -n "$server_pid" ] && kill "$server_pid" 2>/dev/null; then
        wait "$server_pid" || true
    fi
    server_pid=
}
