#!/usr/bin/env bash
# Submit jobs with launch/slurm.sh to a one-node Slurm on loopback.
# shellcheck source=launch/trials/common.sh
. "$(dirname "$0")/common.sh"
need slurmctld slurmd slurm-client munge libpmix-dev iproute2
"$root/launch/setup.sh"
isolate --net --uts
start_slurm
trap 'tail -n 20 ddhet-*.out' ERR

ddhet=$root/.venv/bin/ddhet
# The node has fewer cores than it declares.
export DDHET_SBATCH="--wait --quiet" OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_hwloc_base_binding_policy=none

"$root/launch/slurm.sh" --out main
figures "main job, mpiexec" main/summary.json 3

DDHET_LAUNCHER="srun --mpi=pmix" "$root/launch/slurm.sh" --no-plots --out srun
figures "main job, srun" srun/summary.json 3

"$ddhet" examples cigs-five-layer >five.toml
sbatch --wait --quiet --ntasks=3 "$root/launch/job.sbatch" "$ddhet" five.toml --no-plots --out alone
figures "five layers, no launcher" alone/summary.json 1 alone/summary.json
"$root/launch/slurm.sh" five.toml --no-plots --out five
figures "five layers, mpiexec" five/summary.json 6 alone/summary.json
