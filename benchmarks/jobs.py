"""Running ddhet and its peers as separate processes, one thread each."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
ENVIRONMENT = {"DEVSIM_MATH_LIBS": "liblapack.so.3:libblas.so.3", **os.environ}
ENVIRONMENT |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# The command line, with the peak memory of all ranks added to standard error.
_MEASURED = """
import resource, sys
from ddhet.cli.main import main
status = main(sys.argv[1:])
from mpi4py import MPI
peak = MPI.COMM_WORLD.reduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
if peak: print("peak", peak, file=sys.stderr)
sys.exit(status)
"""


def python(*words: object, ranks: int = 1) -> tuple[subprocess.CompletedProcess[str], float]:
    """A finished process, run in a scratch folder, and its wall time."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        done = subprocess.run(
            [*launcher, sys.executable, *map(str, words)],
            cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, stdin=subprocess.DEVNULL,
        )  # fmt: skip
        seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(f"{done.args} failed:\n{done.stderr}")
    return done, seconds


def ddhet_summary(*words: object, ranks: int = 1) -> dict[str, Any]:
    """The summary of a run, with `peak_MB` added."""
    done, _ = python("-c", _MEASURED, *words, "--json", "--no-plots", ranks=ranks)
    return {
        **json.loads(done.stdout),
        "peak_MB": int(done.stderr.rpartition("peak")[2].split()[0]) / 1024,
    }


def table(header: list[str], rows: list[list[object]]) -> None:
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in row) + " |")
    print(flush=True)
