"""Independent tasks, handed to ranks as they come free."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from itertools import islice
from typing import Any

from mpi4py import MPI
from mpi4py.futures import MPICommExecutor

from ddhet.parallel.job import on_root

_MOST_RANKS_WITH_WORKING_ROOT = 64  # beyond this, serving the others promptly is worth more
# mpi4py's thread on the root looks for results this often, in seconds. Each look interrupts the
# root's own task, and each pause keeps a rank waiting.
_BACKOFF = 0.005
_BUNDLE_SECONDS = 0.5  # quicker tasks travel together, so that those pauses count for little
# That thread needs the interpreter back after every MPI call, and would wait 5 ms each time.
_SWITCH_INTERVAL = 5e-5

_work: Callable[[Any], Any]  # this rank's own, so that it need not travel with every task


def hand_out(
    comm: MPI.Intracomm,
    work: Callable[[Any], Any],
    tasks: Iterator[Any],
    count: int,
    receive: Callable[[Any], None],
) -> None:
    """Do `work` on each of the root's `count` tasks, and have the root `receive` the results.

    Every rank calls this. Tasks are drawn only as ranks come free, and no rank spins.
    The first exception ends the handing out, and is raised on every rank.
    """
    global _work
    _work = work
    dealer = _Dealer(tasks, count, receive, comm.size)
    if comm.size == 1:
        dealer.work()
    else:
        usual = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        try:
            with MPICommExecutor(comm, root=0, backoff=_BACKOFF) as executor:
                if executor is not None:
                    executor.bootup(wait=True)
                    dealer.lead(executor)
        finally:
            sys.setswitchinterval(usual)
    on_root(comm, dealer.raise_failure)


def _work_through(bundle: list[Any]) -> tuple[list[Any], float]:
    """The results, and the seconds that a task took."""
    start = time.perf_counter()
    results = [_work(task) for task in bundle]
    return results, (time.perf_counter() - start) / len(bundle)


class _Dealer:
    """The root's part. Results come in on mpi4py's thread, which sends the next task at once,
    so no rank waits for the root to finish a task of its own."""

    def __init__(
        self, tasks: Iterator[Any], count: int, receive: Callable[[Any], None], ranks: int
    ) -> None:
        self._tasks, self._left, self._receive, self._ranks = tasks, count, receive, ranks
        self._lock = threading.Lock()
        self._retired = threading.Semaphore(0)  # counts the ranks for which no task is left
        self._failure: BaseException | None = None

    def lead(self, executor: Executor) -> None:
        self._executor, ranks = executor, self._ranks
        try:
            for _ in range(ranks - 1):
                self._serve(None)
            # A task calls MPI too, if only on COMM_SELF.
            if ranks <= _MOST_RANKS_WITH_WORKING_ROOT and MPI.Query_thread() == MPI.THREAD_MULTIPLE:
                self.work()
            for _ in range(ranks - 1):
                self._retired.acquire()
        except KeyboardInterrupt as interrupt:
            self._failure = interrupt
            raise

    def work(self) -> None:
        try:
            while bundle := self._take(1):
                self._deliver([_work(*bundle)])
        except Exception as error:
            self._failure = self._failure or error

    def raise_failure(self) -> None:
        if self._failure is not None:
            raise self._failure

    def _serve(self, finished: Future[Any] | None) -> None:
        try:
            results, seconds = finished.result() if finished else ([], _BUNDLE_SECONDS)
            self._deliver(results)
            # Bundles grow slowly, as one quick task says little about the next.
            size = min(math.ceil(_BUNDLE_SECONDS / max(seconds, 0.01)), len(results) + 1)
            if bundle := self._take(size):
                self._executor.submit(_work_through, bundle).add_done_callback(self._serve)
                return
        except BaseException as error:  # a future would only log it
            self._failure = self._failure or error
        self._retired.release()

    def _take(self, most: int) -> list[Any]:
        """Fewer towards the end, so that the ranks finish together."""
        with self._lock:
            size = max(1, min(most, self._left // (4 * self._ranks)))
            bundle = [] if self._failure else list(islice(self._tasks, size))
            self._left -= len(bundle)
            return bundle

    def _deliver(self, results: list[Any]) -> None:
        with self._lock:
            for result in results:
                self._receive(result)
