#!/usr/bin/env bash
# Lints the GitHub workflows with actionlint, which it first fetches from conda-forge.
# Usage: lint-workflow.sh FOLDER
set -euo pipefail
version=1.7.12
prefix=$1/actionlint-$version

if [ ! -x "$prefix/bin/actionlint" ]; then
    conda=$(command -v micromamba || command -v mamba || command -v conda) ||
        { echo "actionlint comes from conda-forge, which needs micromamba, mamba or conda." >&2; exit 1; }
    echo "Fetching actionlint $version from conda-forge"
    "$conda" create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge \
        "actionlint=$version" >/dev/null
fi
"$prefix/bin/actionlint" .github/workflows/*.yml
