#!/usr/bin/env bash
# Writes the Python package's wheel and the Node package's archive into a folder.
# Usage: clients.sh VENV_FOLDER DIST_FOLDER
set -euo pipefail
source "$(dirname "$0")/common.sh"
mkdir -p "$2"
venv=$1 dist=$(cd "$2" && pwd)

"$venv/bin/pip" wheel --quiet --disable-pip-version-check --no-deps --wheel-dir "$dist" ./clients/python
(cd clients/node && npm pack --silent --pack-destination "$dist" >/dev/null)
ls "$2"/exzset-*.whl "$2"/exzset-*.tgz
