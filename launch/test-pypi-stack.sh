#!/usr/bin/env bash
# Runs the tests on current PETSc, mpi4py, MPICH and NumPy from PyPI, in a venv of their own.
# The first run compiles PETSc (about 15 CPU-minutes). Usage: test-pypi-stack.sh [PYTEST ARGS]
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
venv=${DDHET_PYPI_VENV:-.venv-pypi}
unset PETSC_DIR PETSC_ARCH PYTHONPATH

[ -x "$venv/bin/python" ] || "${PYTHON:-python3}" -m venv "$venv"
# shellcheck source=/dev/null
. "$venv/bin/activate"
if ! python -c 'import petsc4py' 2>/dev/null; then
    echo "Compiling PETSc; this needs a C compiler, make, Python's headers and libopenblas-dev." >&2
    pip install --upgrade pip setuptools wheel cython numpy mpich mpi4py patchelf
    # Without build isolation PETSc is compiled once, and against this MPICH.
    export PETSC_CONFIGURE_OPTIONS="--with-fc=0 --with-debugging=0"
    pip install --no-build-isolation petsc
    pip install --no-build-isolation petsc4py
fi
# The `test` extra, less GPAW, which pip would compile.
pip install --quiet --editable . --requirement <(python launch/environment.py list test)
ddhet doctor
# The tests of installing and launching are about the system's stack.
pytest --ignore tests/launch "$@"
