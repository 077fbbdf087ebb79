#!/usr/bin/env bash
# Usage: launch/slurm-apptainer.sh IMAGE [ARGS]
# As slurm.sh, but each rank runs in the Apptainer image, and the host needs no Python or MPI.
set -euo pipefail
launch=$(dirname "$(readlink -f "$0")")

if [[ ! -e ${1:-} ]]; then
    echo "usage: $0 IMAGE [ARGS]; build IMAGE with 'apptainer build ddhet.sif launch/ddhet.def'" >&2
    exit 2
fi
inside=(apptainer exec --bind "$PWD" "$(readlink -f "$1")")
shift
ranks=$("${inside[@]}" python /opt/ddhet/launch/ranks.py "${DDHET_CORES:-32}" "$@")
read -ra options <<<"${DDHET_SBATCH:-}"
read -ra launcher <<<"${DDHET_LAUNCHER:-srun --mpi=pmix --kill-on-bad-exit}"
exec sbatch --ntasks="$ranks" "${options[@]}" "$launch/job.sbatch" \
    "${launcher[@]}" "${inside[@]}" ddhet "$@"
