#!/usr/bin/env bash
# Usage: launch/slurm.sh [ARGS]
# Set up, check the input, and submit `ddhet ARGS` with a task for each layer and one more.
# DDHET_SBATCH holds options for sbatch. DDHET_LAUNCHER replaces mpiexec, as 'srun --mpi=pmix'.
set -euo pipefail
launch=$(dirname "$(readlink -f "$0")")
bin=${launch%/*}/.venv/bin

"$launch/setup.sh" # here, since compute nodes often have no network
ranks=$("$bin/python" "$launch/ranks.py" "${DDHET_CORES:-32}" "$@")
read -ra options <<<"${DDHET_SBATCH:-}"
if [[ -z ${DDHET_LAUNCHER:-} && -x $bin/mpiexec ]]; then
    launcher=("$bin/mpiexec") # starts a rank for each task
else
    read -ra launcher <<<"${DDHET_LAUNCHER:-srun}"
fi
exec sbatch --ntasks="$ranks" "${options[@]}" "$launch/job.sbatch" "${launcher[@]}" "$bin/ddhet" "$@"
