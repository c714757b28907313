#!/usr/bin/env bash
# Puts Debian's prometheus-redis-exporter in a folder, for the tests. Installing its package would
# also start a service on every interface.
# Usage: fetch-exporter.sh FOLDER
set -euo pipefail
name=prometheus-redis-exporter
[ -x "$1/$name" ] && exit
command -v apt-get >/dev/null ||
    { echo "$name comes from Debian, which needs apt. Or put your own at $1/$name." >&2; exit 1; }

echo "Fetching Debian's $name"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/lists/partial" "$work/cache"
private=(-qq -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache" -o "APT::Sandbox::User=$(id -un)")
apt-get "${private[@]}" update
(cd "$work" && apt-get "${private[@]}" download "$name" && dpkg -x ./*.deb files)
install -D "$work/files/usr/bin/$name" "$1/$name"
