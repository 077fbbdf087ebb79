#!/usr/bin/env bash
# Usage: launch/setup.sh [EXTRA...]
# Make .venv in this checkout, with the named extras of setup.cfg. Safe to repeat.
# DDHET_PYTHON names the Python whose petsc4py and mpi4py a new .venv takes.
set -euo pipefail
exec >&2 </dev/null # standard output and input belong to the command that follows

root=$(cd "$(dirname "$(readlink -f "$0")")/.." && pwd -P)
helper=$root/launch/environment.py
packages=(python3-petsc4py python3-mpi4py openmpi-bin python3-venv)

fail() {
    printf 'setup: %s\n' "$@"
    exit 1
}

# Sets `python` to the first that loads PETSc and MPI, and `reasons` to why the others do not.
find_python() {
    local candidates=(python3 python /usr/bin/python3) reason
    [[ -z ${DDHET_PYTHON:-} ]] || candidates=("$DDHET_PYTHON")
    reasons=()
    for python in "$root/.venv/bin/python" "${candidates[@]}"; do
        command -v "$python" >/dev/null || [[ $python == "${DDHET_PYTHON:-}" ]] || continue
        reason=$("$python" "$helper" probe 2>&1) && return
        reasons+=("$python: ${reason##*$'\n'}")
    done
    return 1
}

install_debian_packages() {
    local missing=() as_root=(env DEBIAN_FRONTEND=noninteractive) package offered
    for package in "${packages[@]}"; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        command -v sudo >/dev/null || fail "there is no sudo here. Have an administrator run:" \
            "  apt-get install --no-install-recommends ${missing[*]}" \
            "or use conda, which needs no rights: see docs/install.md"
        echo "setup: system packages need root, so sudo may ask for your password"
        as_root=(sudo "${as_root[@]}")
    fi
    echo "setup: installing with apt-get: ${missing[*]}"
    "${as_root[@]}" apt-get update -qq || echo "setup: going on with the package lists at hand"
    offered=$(apt-cache show --no-all-versions python3-petsc4py | sed -n 's/^Version: //p') || true
    if dpkg --compare-versions "${offered:-0}" lt 3.18; then
        echo "setup: apt-get offers no petsc4py that is new enough (${offered:-none})"
        return
    fi
    "${as_root[@]}" apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null ||
        fail "apt-get could not install ${missing[*]}; docs/install.md has other routes"
}

"$root/.venv/bin/python" "$helper" check "$@" 2>/dev/null && exit

# Two first runs at once take turns, where the file system has locks.
exec 9<"$root"
flock 9 2>/dev/null || true

if ! find_python; then
    if [[ -z ${DDHET_PYTHON:-} ]] && command -v apt-get >/dev/null; then
        install_debian_packages
    fi
    find_python || fail ${reasons[@]+"${reasons[@]}"} \
        "found no Python 3.10+ with petsc4py 3.18+ and mpi4py. Do one of these, then try again:" \
        "  load your cluster's modules for petsc4py and mpi4py" \
        "  conda create -n petsc -c conda-forge petsc4py mpi4py && conda activate petsc" \
        "  build PETSc with pip, as docs/install.md shows"
fi
"$python" "$helper" install "$@"
