#!/usr/bin/env bash
# Lints, type-checks and tests the client libraries and the command line.
# Usage: test-clients.sh LIBRARY TOOLS_FOLDER [PYTEST_ARGUMENT...]
set -euo pipefail
export EXZSET_MODULE=$1 EXZSET_OLD_REDIS_PY=$2/old-redis-py EXZSET_TAIR=$2/tair
export EXZSET_EXPORTER=$2/prometheus-redis-exporter
export PYTHONPATH=$PWD/clients/python/src
bin=$2/venv/bin
shift 2

python_code=(clients/python clients/bench tests/clients)
"$bin/ruff" format --quiet --check --config clients/python/pyproject.toml "${python_code[@]}"
"$bin/ruff" check --quiet --config clients/python/pyproject.toml "${python_code[@]}"
(cd clients/python && "$bin/mypy" src ../bench)
clients/node/node_modules/.bin/biome ci --error-on-warnings
npm --prefix clients/node run --silent build

# The tests mostly wait for servers and leases, so there are more workers than cores.
"$bin/python" -m pytest --quiet -c tests/clients/pytest.ini --numprocesses 4 --dist worksteal \
    "${@:-tests/clients}"
