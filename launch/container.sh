#!/usr/bin/env bash
# Usage: launch/container.sh [ARGS]
# Do what run.sh does, in a container that sees the current folder and nothing else.
# DDHET_ENGINE is podman, docker or buildah. DDHET_IMAGE names an image, which is then not built.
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

engine=${DDHET_ENGINE:-$(command -v podman || command -v docker || command -v buildah)} ||
    fail 1 "install podman or docker, or use launch/run.sh"
if [[ -z ${DDHET_IMAGE:-} ]]; then
    echo "container.sh: bringing the image 'ddhet' up to date" >&2
    "$engine" build --quiet --tag ddhet "$root" >/dev/null
fi

image=${DDHET_IMAGE:-ddhet}
job=(/opt/ddhet/launch/run.sh "$@")
options=(--volume "$here:$here" --env "DDHET_RANKS=${DDHET_RANKS:-}" --env "DDHET_CORES=${DDHET_CORES:-}")
user=$(id -u):$(id -g)
[[ $engine == *docker ]] || user=0:0 # without a daemon, root inside is the caller outside

if [[ $engine == *buildah ]]; then
    container=$("$engine" from --quiet "$image")
    trap '"$engine" rm "$container" >/dev/null' EXIT
    "$engine" run "${options[@]}" --user "$user" --workingdir "$here" "$container" "${job[@]}"
else
    exec "$engine" run --rm --init "${options[@]}" --user "$user" --workdir "$here" "$image" "${job[@]}"
fi
