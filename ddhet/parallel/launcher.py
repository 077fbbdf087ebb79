"""What the environment says about how this process was started. Importing this starts no MPI."""

import os
import re
import shutil
from pathlib import Path

_LAUNCHER_PREFIXES = ("OMPI_COMM_WORLD_", "PMI_", "PMIX_", "SLURM_STEP", "ALPS_", "PALS_", "JSM_")


def launched() -> bool:
    """Whether `mpiexec`, `srun` or their like started this process."""
    return any(name.startswith(_LAUNCHER_PREFIXES) for name in os.environ)


def mpi_libraries() -> list[Path]:
    """The MPI libraries that this process has loaded, where the system tells."""
    try:
        maps = Path("/proc/self/maps").read_text(errors="replace")
    except OSError:
        return []
    paths = re.findall(r" (/.*/libmpi(?:ch|_abi)?\.so[.\d]*)$", maps, re.MULTILINE)
    return [Path(path) for path in dict.fromkeys(paths)]


def matching_mpiexec(vendor: str) -> str | None:
    """The `mpiexec` installed with the loaded MPI library, or else the one on PATH."""
    debian_name = "mpiexec.openmpi" if vendor == "Open MPI" else "mpiexec.mpich"
    for library in mpi_libraries():
        for prefix in list(library.parents)[1:3]:  # above lib/ or lib/ARCHITECTURE/
            for name in (debian_name, "mpiexec"):
                if found := shutil.which(name, path=prefix / "bin"):
                    return found
    return shutil.which("mpiexec")
