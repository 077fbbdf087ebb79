"""The exchange between the root and the ranks that own subdomains."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from ddhet.arrays import Array
from ddhet.coupling.team import Answers
from ddhet.parallel.crew import ANSWER_LENGTH, Crew, Order
from ddhet.parallel.waiting import rest_until
from ddhet.subdomain.protocol import ANSWER_SHAPE, Task

_ANSWER, _FAILURE, _PICKLE = 10, 11, 12
_NOTHING = np.empty(0)
_LONGEST_RECALL = 256


class RankTeam:
    """The root's side: a `Team` whose subdomains are spread over the ranks of `comm`."""

    def __init__(self, comm: MPI.Comm, shares: Sequence[range], own: Crew, naps: bool) -> None:
        self._comm, self._own, self._naps = comm, own, naps
        self._count = sum(map(len, shares))
        parts = [slice(share.start, share.stop) for share in shares]
        self._own_part = parts[0]
        self._others = [(rank, parts[rank]) for rank in range(1, len(shares)) if shares[rank]]
        self._status = MPI.Status()

    def solve(self, values: Array, task: Task) -> Answers:
        replies = np.empty((self._count, ANSWER_LENGTH))
        for rank, part in self._others:
            self._comm.Send(np.concatenate([task, values[part].ravel()]), rank, Order.SOLVE)
        if self._own_part.stop:
            own = values[self._own_part].ravel()
            replies[self._own_part] = self._own.solve(np.concatenate([task, own]))
        failures = [self._own.failure]
        for rank, part in self._others:
            _receive(self._comm, replies[part], rank, self._status, self._naps)
            if self._status.Get_tag() == _FAILURE:
                failures.append(self._comm.recv(source=rank, tag=_PICKLE))
        _raise_first(failures)
        return Answers(replies[:, :-3].reshape(-1, *ANSWER_SHAPE), *replies[:, -3:].T)

    def keep(self, slot: int, values: Array) -> None:
        for rank, part in self._others:
            self._comm.Send(np.concatenate([[slot], values[part].ravel()]), rank, Order.KEEP)
        if self._own_part.stop:
            self._own.keep(np.concatenate([[slot], values[self._own_part].ravel()]))

    def recall(self, slots: Sequence[int], weights: Sequence[float]) -> None:
        message = np.array([*slots, *weights], dtype=float)
        for rank, _ in self._others:
            self._comm.Send(message, rank, Order.RECALL)
        self._own.recall(message)

    def ask(self, method: str, *common: Any, each: Sequence[Any] | None = None) -> list[Any]:
        calls = [common] * self._count if each is None else [(*common, own) for own in each]
        for rank, part in self._others:
            self._comm.Send(_NOTHING, rank, Order.ASK)
            self._comm.send((method, calls[part]), rank, _PICKLE)
        results = self._own.ask(method, calls[self._own_part])
        failures = [self._own.failure]
        for rank, _ in self._others:
            theirs, failure = self._comm.recv(source=rank, tag=_PICKLE)
            results += theirs
            failures.append(failure)
        _raise_first(failures)
        return results

    def dismiss(self) -> None:
        for rank, _ in self._others:
            self._comm.Send(_NOTHING, rank, Order.STOP)


def serve(comm: MPI.Comm, crew: Crew, subdomains: int, naps: bool) -> None:
    """A worker's side: follow the root's orders until it says stop."""
    buffer, status = np.empty(_LONGEST_RECALL + 6 * subdomains), MPI.Status()
    while True:
        _receive(comm, buffer, 0, status, naps)
        order, message = status.Get_tag(), buffer[: status.Get_count(MPI.DOUBLE)]
        if order == Order.SOLVE:
            comm.Send(crew.solve(message), 0, _FAILURE if crew.failure else _ANSWER)
            if crew.failure:
                comm.send(crew.failure, 0, _PICKLE)
        elif order == Order.KEEP:
            crew.keep(message)
        elif order == Order.RECALL:
            crew.recall(message)
        elif order == Order.ASK:
            results = crew.ask(*comm.recv(source=0, tag=_PICKLE))
            comm.send((results, crew.failure), 0, _PICKLE)
        else:
            return


def _receive(comm: MPI.Comm, buffer: Array, rank: int, status: MPI.Status, naps: bool) -> None:
    if naps:
        request = comm.Irecv(buffer, rank, MPI.ANY_TAG)
        rest_until(lambda: request.Test(status))
    else:
        comm.Recv(buffer, rank, MPI.ANY_TAG, status)


def _raise_first(failures: Sequence[Exception | None]) -> None:
    for failure in failures:
        if failure is not None:
            raise failure
