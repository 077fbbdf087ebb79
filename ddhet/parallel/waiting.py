"""Waiting for a message without taking a core from a rank that works."""

import os
import time
from collections.abc import Callable

from mpi4py import MPI


def spare_cores(comm: MPI.Comm) -> int:
    """The cores that this host's ranks may use, less the number of those ranks. Collective."""
    host = comm.Split_type(MPI.COMM_TYPE_SHARED)
    own = (
        os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    )
    spare = len(set().union(*host.allgather(set(own)))) - host.size
    host.Free()
    return int(spare)


def rest_until(done: Callable[[], bool]) -> None:
    """Poll between naps, which grow with the wait. MPI's own waits spin."""
    start = time.monotonic()
    while not done():
        time.sleep(min(1e-6 + 0.01 * (time.monotonic() - start), 0.01))
