"""What the environment says about how this process was started. Importing this starts no MPI."""

import os

_LAUNCHER_PREFIXES = ("OMPI_COMM_WORLD_", "PMI_", "PMIX_", "SLURM_STEP", "ALPS_", "PALS_", "JSM_")


def launched() -> bool:
    """Whether `mpiexec`, `srun` or their like started this process."""
    return any(name.startswith(_LAUNCHER_PREFIXES) for name in os.environ)
