#!/usr/bin/env bash
# Install the last commit in each of the documented ways, on minimal systems made by debootstrap.
# shellcheck source=launch/trials/common.sh
. "$(dirname "$0")/common.sh"

# inside FOLDER COMMANDS: run them in that system, in a home folder with a clone of ddhet.
inside() {
    if [[ ! -d $1 ]]; then
        cp -a base "$1"
        for folder in proc sys dev; do mount --rbind "/$folder" "$1/$folder"; done
    fi
    chroot "$1" env -i HOME=/root PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 DEBIAN_FRONTEND=noninteractive \
        bash -ec "cd; $2" >/dev/null
}

need debootstrap git
isolate --ipc
base_root base
git clone --quiet "$root" base/root/ddhet
no_compiler='if command -v cc gcc; then exit 1; fi'

inside checkout "$no_compiler; ddhet/launch/run.sh --out first"
figures "run.sh, with no compiler to begin with" checkout/root/first/summary.json 3
inside checkout "sed -i 's/return radiative, 0.0/return 1e3 * radiative, 0.0/' ddhet/ddhet/physics/recombination.py
    ddhet/launch/run.sh --out edited"
if cmp -s checkout/root/{first,edited}/jv.csv; then
    echo "an edited law changed nothing" >&2 && exit 1
fi

# The commands of docs/install.md.
apt='apt-get update; apt-get install -y --no-install-recommends'
# shellcheck disable=SC2016 # expanded inside
pip='/usr/bin/python3 -m venv --system-site-packages env; . env/bin/activate
    PETSC_DIR=$(echo /usr/lib/petscdir/petsc*/*-real) pip install "numpy<2"'
stack='python3-petsc4py python3-mpi4py openmpi-bin python3-venv libopenblas0-pthread'
job='mpiexec --oversubscribe --allow-run-as-root -n 3 python -m ddhet --out out'

inside git "$apt $stack gcc libc6-dev python3-dev git; $pip git+file:///root/ddhet
    pip wheel --no-deps -w dist ./ddhet; rm -r ddhet; $job"
figures "the git URL, with a compiler" git/root/out/summary.json 3

inside wheel "rm -r ddhet; $apt $stack"
cp -r git/root/dist wheel/root
inside wheel "$no_compiler; $pip dist/ddhet-*.whl; $job"
figures "the wheel, with no compiler" wheel/root/out/summary.json 3
