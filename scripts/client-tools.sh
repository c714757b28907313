#!/usr/bin/env bash
# Installs the Python packages that the clients' tests and benchmark need, into a folder with a venv.
# Usage: client-tools.sh FOLDER
set -euo pipefail
folder=$1

pip_install() { "$folder/venv/bin/pip" install --quiet --disable-pip-version-check "$@"; }

pip_install -r tests/clients/requirements.txt
# Each of these has an earlier redis-py, and so stands apart.
rm -rf "$folder/old-redis-py" "$folder/tair"
pip_install --target "$folder/old-redis-py" redis==7.4.1
pip_install --target "$folder/tair" --no-warn-conflicts -r examples/python/requirements.txt
