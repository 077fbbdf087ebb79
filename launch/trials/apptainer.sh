#!/usr/bin/env bash
# Build launch/ddhet.def on a base made by debootstrap; run it alone, and through Slurm.
# Debian 12 and 13 have no Apptainer, but the package of Debian unstable installs on 13.
# shellcheck source=launch/trials/common.sh
. "$(dirname "$0")/common.sh"
need apptainer debootstrap slurmctld slurmd slurm-client munge libpmix-dev iproute2 python3
isolate --uts

export APPTAINER_CACHEDIR=$PWD/cache APPTAINER_TMPDIR=$PWD
image=$PWD/ddhet.sif
if [[ ! -e $image ]]; then
    base_root base
    (cd "$root" && apptainer --silent build --build-arg BOOTSTRAP=localimage \
        --build-arg "BASE=${image%/*}/base" "$image" launch/ddhet.def)
    exec unshare --net "$0" # the build needed the network; Slurm must not have it
fi
start_slurm
trap 'tail -n 20 ddhet-*.out' ERR

apptainer run "$image" --out alone >/dev/null
figures "apptainer run" alone/summary.json 3
DDHET_SBATCH="--wait --quiet" OMPI_MCA_mpi_yield_when_idle=1 \
    "$root/launch/slurm-apptainer.sh" "$image" --out slurm
figures "slurm-apptainer.sh" slurm/summary.json 3
