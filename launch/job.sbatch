#!/bin/sh
# The job that slurm.sh and slurm-apptainer.sh submit. Its arguments are the command to run.
#SBATCH --job-name=ddhet
#SBATCH --output=ddhet-%j.out
#SBATCH --cpus-per-task=1
exec "$@"
