"""Running work on the root so that every rank ends with its result, or with its exception."""

import pickle
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from mpi4py import MPI

from ddhet.coupling.team import Team
from ddhet.parallel.crew import Crew
from ddhet.parallel.launcher import refuse_separate_copies
from ddhet.parallel.messages import RankTeam, serve
from ddhet.parallel.waiting import rest_until, sharing_cores

T = TypeVar("T")


def world(comm: MPI.Comm | None = None) -> MPI.Comm:
    if comm is None:
        refuse_separate_copies(MPI.COMM_WORLD.size)
    return MPI.COMM_WORLD if comm is None else comm


def on_root(comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Do `work` on the root while the others rest; return or raise its outcome everywhere."""
    if comm.size == 1:
        return work()
    result, failure, packed = None, None, b""
    if comm.rank == 0:
        try:
            result = work()
            packed = pickle.dumps(result)  # here, so that failing at it strands no rank
        except BaseException as error:
            failure = error
    rest_until(comm.Ibarrier().Test)
    packed, reported = comm.bcast((packed, portable(failure)))
    if reported is not None:
        failure = failure or reported
        failure.__dict__["raised_on_root"] = True
        raise failure
    return result if comm.rank == 0 else pickle.loads(packed)  # type: ignore[return-value]


def with_team(
    comm: MPI.Comm,
    shares: Sequence[range],
    names: Sequence[str],
    build: Callable[[int], Any],
    work: Callable[[Team], T],
) -> T:
    """Build each rank's subdomains and let the root do `work` with them."""
    comm = comm.Dup()  # keeps these messages apart from the caller's
    crew = Crew(shares[comm.rank], names, build)

    def lead() -> T:
        team = RankTeam(comm, shares, crew, naps)
        try:
            return work(team)
        finally:
            team.dismiss()

    try:
        with sharing_cores(comm, bool(shares[comm.rank])) as naps:
            if comm.rank > 0 and shares[comm.rank]:
                serve(comm, crew, len(shares[comm.rank]), naps)
            return on_root(comm, lead)
    finally:
        crew.close()
        comm.Free()


def portable(error: BaseException | None) -> BaseException | None:
    """The exception as another rank can receive it."""
    try:
        return pickle.loads(pickle.dumps(error))  # type: ignore[no-any-return]
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
