#!/bin/sh
# Builds planmend's wheel, and installs it at the locked versions into the virtual environment $1.
set -eu
cd "$(dirname "$0")/.."
wheels=$(mktemp -d)
trap 'rm -rf "$wheels"' EXIT

venv=$1
pip() { "$venv/bin/python" -m pip --quiet --disable-pip-version-check "$@"; }
sh deploy/venv.sh "$venv"
pip wheel --no-deps --wheel-dir "$wheels" .
pip install --force-reinstall --no-deps "$wheels"/*.whl
pip install --constraint requirements.lock "$wheels"/*.whl
