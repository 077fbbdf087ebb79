# shellcheck shell=bash
# Sourced by the trials, which need root. None of them is run by CI.
set -euo pipefail
root=$(cd "$(dirname "$(readlink -f "$0")")/../.." && pwd -P)

# need PACKAGE...: stop unless these Debian packages are installed.
need() {
    ((EUID == 0)) || { echo "$0 needs root" >&2 && exit 1; }
    dpkg -s "$@" >/dev/null 2>&1 ||
        { echo "first: apt-get install --no-install-recommends $*" >&2 && exit 1; }
}

# isolate [OPTION...]: run this script again, in a scratch folder and with processes and mounts of
# its own, so that no daemon or mount can outlive it. Options are those of unshare.
isolate() {
    if [[ -n ${DDHET_TRIAL:-} ]]; then
        trap 'exit 1' INT TERM HUP # process 1 would otherwise ignore them
        return
    fi
    local script
    script=$(readlink -f "$0")
    scratch=$(mktemp -d)
    trap 'rm -rf --one-file-system "$scratch"' EXIT
    cd "$scratch"
    DDHET_TRIAL=1 timeout --foreground --signal=KILL 30m \
        unshare --pid --kill-child --mount-proc "$@" "$script"
    echo "passed"
    exit
}

# base_root FOLDER: a minimal system of the host's release, which gets packages as the host does.
base_root() {
    local release mirror key value
    # shellcheck source=/dev/null
    release=$(. /etc/os-release && echo "$VERSION_CODENAME")
    # shellcheck disable=SC2016 # the field is apt's
    mirror=$(apt-get indextargets --format '$(REPO_URI)' "Codename: $release" | sed -n 1p)
    debootstrap --variant=minbase "$release" "$1" "${mirror:?run apt-get update first}" >/dev/null
    rm -f "$1"/var/cache/apt/archives/*.deb
    apt-config dump | grep -Ei '^Acquire::(Check-|https?::Proxy)' >"$1/etc/apt/apt.conf.d/99host" || true
    cp /etc/ssl/certs/ca-certificates.crt "$1/etc/host-certificates.crt"
    printf '[global]\ncert = /etc/host-certificates.crt\n' >"$1/etc/pip.conf"
    for key in index-url proxy; do
        value=$(python3 -m pip config list 2>/dev/null | sed -n "s/^[^.]*\.$key='\(.*\)'$/\1/p" | sed -n 1p) || true
        [[ -z $value ]] || echo "$key = $value" >>"$1/etc/pip.conf"
    done
}

# figures LABEL SUMMARY RANKS [REFERENCE]: print a run's figures, and check them.
figures() {
    python3 "$root/launch/trials/figures.py" "$@"
}
