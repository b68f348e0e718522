#!/bin/sh
# Makes the virtual environment $1, ready for pip to install planmend into.
set -eu
cd "$(dirname "$0")/.."

"${PYTHON:-python3}" -m venv "$1"
if [ "$(uname -sm)" = "Linux aarch64" ]; then
    "$1/bin/python" -m pip install --quiet --constraint requirements.lock ./deploy/arm64
fi
