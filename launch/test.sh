#!/usr/bin/env bash
# Usage: launch/test.sh [PYTEST ARGS]
# Set up with the `test` extra, and run all tests, or those named, on two cores (-n0: on one).
# Paths are relative to the checkout.
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/.."

launch/setup.sh test
export PATH=$PWD/.venv/bin:$PATH
exec python -m pytest --numprocesses=2 "$@"
