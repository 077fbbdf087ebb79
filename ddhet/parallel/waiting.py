"""Sharing a host's cores, so that no rank that waits takes one from a rank that works."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from mpi4py import MPI

_BRIEF = 2e-3  # s


def spare_cores(comm: MPI.Comm) -> int:
    """The cores that this host's ranks may use, less the number of those ranks. Collective."""
    cores, workers = _survey(comm, False)[:2]
    return len(cores) - len(workers)


@contextmanager
def sharing_cores(comm: MPI.Comm, works: bool) -> Iterator[bool]:
    """Yields whether this rank should nap while it waits. Collective.

    With one rank too many, only the root naps. The scheduler cannot tell its polling from work,
    and may leave two workers on one core. So where each can have its own, it is held there.
    """
    if comm.size == 1:
        yield False
        return
    (cores, workers, place), own = _survey(comm, works), _own_cores()
    spare = len(cores) - len(workers)
    held = works and spare < 0 and sum(workers) == len(cores) and own == cores
    if held:
        _keep_to({sorted(cores)[sum(workers[:place])]})
    try:
        yield spare < (-1 if comm.rank else 0)
    finally:
        if held:
            _keep_to(own)


def rest_until(done: Callable[[], bool]) -> None:
    """Poll between naps, which grow with the wait. MPI's own waits spin.

    Waking from a nap takes as long as a small round, so at first it only steps aside.
    """
    start = time.monotonic()
    while not done():
        waited = time.monotonic() - start
        if waited < _BRIEF:
            os.sched_yield()
        else:
            time.sleep(min(0.01 * waited, 0.01))


def _survey(comm: MPI.Comm, works: bool) -> tuple[set[int], Sequence[bool], int]:
    """The cores of this host's ranks, whether each of those works, and this one's place."""
    host = comm.Split_type(MPI.COMM_TYPE_SHARED)
    cores, workers = zip(*host.allgather((_own_cores(), works)), strict=True)
    place = host.rank
    host.Free()
    return set().union(*cores), workers, place


def _own_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def _keep_to(cores: set[int]) -> None:
    with suppress(AttributeError, OSError):  # not every system allows it
        os.sched_setaffinity(0, cores)
