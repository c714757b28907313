#!/usr/bin/env bash
# Copies the library, its licence and its redis.conf line to where they belong under a prefix.
# Usage: install.sh LIBRARY PREFIX [DESTDIR]
set -euo pipefail
source "$(dirname "$0")/common.sh"
library=$1 prefix=$2 destdir=${3:-}

# The server would resolve a relative path against its data folder.
if [[ $prefix != /* ]]; then
    echo "PREFIX must be an absolute path, not '$prefix'." >&2
    exit 1
fi

modules=$destdir$(module_folder "$prefix") share=$destdir${prefix%/}/share
mkdir -p "$modules" "$share/exzset" "$share/doc/exzset"
# `install` makes a new file, so a server that has the old one mapped is not disturbed.
install -m 755 "$library" "$modules"
install -m 644 LICENSE "$share/doc/exzset"
loadmodule_line "$prefix" "$library" >"$share/exzset/exzset.conf"

echo "Installed in $modules. Add this line to redis.conf:"
cat "$share/exzset/exzset.conf"
