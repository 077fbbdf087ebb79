#!/usr/bin/env bash
# Usage: launch/setup.sh [EXTRA...]
# Make .venv in this checkout, with the named extras of setup.cfg, and compile the kernels.
# Safe to repeat.
# DDHET_PYTHON names the Python whose petsc4py and mpi4py a new .venv takes.
set -euo pipefail
exec >&2 </dev/null # standard output and input belong to the command that follows

root=$(cd "$(dirname "$(readlink -f "$0")")/.." && pwd -P)
own_python=$root/.venv/bin/python
helper=$root/launch/environment.py
packages=(python3-petsc4py python3-mpi4py openmpi-bin python3-venv libopenblas0-pthread)
compiler_packages=(gcc libc6-dev python3-dev)
dft_packages=(gpaw gpaw-data)

say() {
    printf 'setup: %s\n' "$@"
}

fail() {
    say "$@"
    exit 1
}

# Sets `python` to the first that loads PETSc and MPI, and `reasons` to why the others do not.
find_python() {
    local candidates=(python3 python /usr/bin/python3) reason
    [[ -z ${DDHET_PYTHON:-} ]] || candidates=("$DDHET_PYTHON")
    reasons=()
    for python in "$own_python" "${candidates[@]}"; do
        command -v "$python" >/dev/null || [[ $python == "${DDHET_PYTHON:-}" ]] || continue
        reason=$("$python" "$helper" probe 2>&1) && return
        reasons+=("$python: ${reason##*$'\n'}")
    done
    return 1
}

# Sets `missing` to those of the named packages that are, and `as_root` to a way of getting them.
# Fails if some are missing and there is no way.
prepare_apt() {
    local package
    missing=() as_root=(env DEBIAN_FRONTEND=noninteractive)
    for package; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        if ! command -v sudo >/dev/null; then
            say "there is no sudo here. Have an administrator run:" \
                "  apt-get install --no-install-recommends ${missing[*]}"
            return 1
        fi
        say "system packages need root, so sudo may ask for your password"
        as_root=(sudo "${as_root[@]}")
    fi
    say "installing with apt-get: ${missing[*]}"
    "${as_root[@]}" apt-get update -qq || say "going on with the package lists at hand"
}

install_missing() {
    ((${#missing[@]})) || return 0
    "${as_root[@]}" apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null
}

install_debian_packages() {
    local offered
    prepare_apt "${packages[@]}" || fail "or use conda, which needs no rights: see docs/install.md"
    ((${#missing[@]})) || return 0
    offered=$(apt-cache show --no-all-versions python3-petsc4py | sed -n 's/^Version: //p') || true
    if dpkg --compare-versions "${offered:-0}" lt 3.18; then
        say "apt-get offers no petsc4py that is new enough (${offered:-none})"
        return
    fi
    install_missing ||
        fail "apt-get could not install ${missing[*]}; docs/install.md has other routes"
}

# Two first runs at once take turns, where the file system has locks.
lock() {
    [[ -z ${locked:-} ]] || return 0
    exec 9<"$root"
    flock 9 2>/dev/null || true
    locked=1
}

make_venv() {
    lock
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
}

# Whether .venv is made from the system's Python, which apt-get can add to.
is_debians() {
    [[ -z ${DDHET_PYTHON:-} && $(readlink -f "$own_python") == /usr/bin/* ]] &&
        command -v apt-get >/dev/null
}

compile_kernels() {
    lock
    "$own_python" "$helper" has-kernels && return # another run has just compiled them
    if ! "$own_python" "$helper" has-compiler; then
        if is_debians && prepare_apt "${compiler_packages[@]}"; then
            install_missing || true
        fi
        "$own_python" "$helper" has-compiler ||
            fail "the kernels need a C compiler and Python's headers. Do one of these, then try again:" \
                "  apt-get install --no-install-recommends ${compiler_packages[*]}" \
                "  conda install -c conda-forge c-compiler" \
                "  load your cluster's module for gcc, or name a compiler with CC"
    fi
    "$own_python" "$helper" compile
}

# GPAW must share ddhet's MPI, so it comes from where that came from, and never from pip.
provide_gpaw() {
    "$own_python" "$helper" has-gpaw && return
    lock
    if is_debians; then
        prepare_apt "${dft_packages[@]}" && install_missing &&
            "$own_python" "$helper" has-gpaw && return
    fi
    say "band offsets from DFT need GPAW and ASE, which this Python lacks. Do one of these:" \
        "  apt-get install --no-install-recommends ${dft_packages[*]}    (for the system's Python)" \
        "  conda install -c conda-forge gpaw" \
        "  load your cluster's module for GPAW, built on the same MPI as mpi4py"
    return 1
}

"$own_python" "$helper" check "$@" 2>/dev/null || make_venv "$@"
"$own_python" "$helper" has-kernels || compile_kernels
case " $* " in
*" dft "*) provide_gpaw ;;
*" test "*) provide_gpaw || say "the tests that need GPAW will be skipped" ;;
esac
