#!/usr/bin/env bash
# Usage: launch/container.sh [ARGS]
# Do what run.sh does, in a container that sees the current folder and nothing else.
# DDHET_ENGINE is docker or podman. DDHET_IMAGE names an image to use instead of building one.
set -euo pipefail
root=$(dirname "$(readlink -f "$0")")/..
here=$(pwd -P)

fail() {
    echo "container.sh: $2" >&2
    exit "$1"
}

# Results written anywhere else would vanish with the container.
for word in "$@"; do
    path=${word#--*=}
    case $path in
    /* | *..* | \~*)
        [[ $path != \~* && $(realpath -m -- "$path")/ == "$here"/* ]] ||
            fail 2 "$path is outside the current folder, which is all that the container sees"
        ;;
    esac
done

engine=${DDHET_ENGINE:-$(command -v podman || command -v docker)} ||
    fail 1 "install podman or docker, or use launch/run.sh"
if [[ -z ${DDHET_IMAGE:-} ]]; then
    echo "container.sh: bringing the image 'ddhet' up to date" >&2
    "$engine" build --quiet --tag ddhet "$root" >/dev/null
fi

options=(--rm --init --network none --user "$(id -u):$(id -g)" --volume "$here:$here" --workdir "$here")
if [[ $engine == *podman ]] && ((EUID != 0)); then
    options+=(--userns keep-id)
fi
exec "$engine" run "${options[@]}" --env DDHET_RANKS --env DDHET_CORES \
    "${DDHET_IMAGE:-ddhet}" /opt/ddhet/launch/run.sh "$@"
