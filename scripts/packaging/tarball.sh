#!/usr/bin/env bash
# Packs the library, its licence and a redis.conf line.
# Usage: tarball.sh LIBRARY FOLDER
set -euo pipefail
source "$(dirname "$0")/common.sh"
library=$1 folder=$2
name=exzset-$(manifest version)-$(uname -s | tr '[:upper:]' '[:lower:]')-$(uname -m)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

mkdir -p "$stage/$name" "$folder"
install -m 755 "$library" "$stage/$name"
install -m 644 LICENSE "$stage/$name"
{
    echo "# Copy $(basename "$library") to this path, or change the path, and add the line to redis.conf."
    loadmodule_line /usr/local "$library"
} >"$stage/$name/exzset.conf"

tar --owner 0 --group 0 --numeric-owner -czf "$folder/$name.tar.gz" -C "$stage" "$name"
echo "Wrote $folder/$name.tar.gz"
