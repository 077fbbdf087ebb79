"""Independent tasks, handed to ranks as they come free."""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

from mpi4py import MPI
from mpi4py.futures import MPICommExecutor

from ddhet.parallel.job import on_root

_MOST_RANKS_WITH_WORKING_ROOT = 64  # beyond this, serving the others promptly is worth more
# mpi4py's thread on the root looks for results this often, in seconds. Each look interrupts the
# root's own task, and each pause keeps a rank waiting.
_BACKOFF = 0.002
# That thread needs the interpreter back after every MPI call, and would wait 5 ms each time.
_SWITCH_INTERVAL = 5e-5

_work: Callable[[Any], Any]  # this rank's own, so that it need not travel with every task


def hand_out(
    comm: MPI.Intracomm,
    work: Callable[[Any], Any],
    tasks: Iterator[Any],
    receive: Callable[[Any], None],
) -> None:
    """Have some rank do `work` on each of the root's `tasks`, and the root `receive` the result.

    Every rank calls this. A rank holds one task at a time, and waits without spinning. The first
    exception ends the handing out, and is raised on every rank.
    """
    global _work
    _work = work
    dealer = _Dealer(tasks, receive)
    if comm.size == 1:
        dealer.work()
    else:
        usual = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        try:
            with MPICommExecutor(comm, root=0, backoff=_BACKOFF) as executor:
                if executor is not None:
                    executor.bootup(wait=True)
                    dealer.lead(executor, comm.size)
        finally:
            sys.setswitchinterval(usual)
    on_root(comm, dealer.raise_failure)


def _call(task: Any) -> Any:
    return _work(task)


class _Dealer:
    """The root's part. Results come in on mpi4py's thread, which sends the next task at once,
    so no rank waits for the root to finish a task of its own."""

    def __init__(self, tasks: Iterator[Any], receive: Callable[[Any], None]) -> None:
        self._tasks, self._receive = tasks, receive
        self._lock = threading.Lock()
        self._retired = threading.Semaphore(0)  # counts the ranks for which no task is left
        self._failure: BaseException | None = None

    def lead(self, executor: Executor, ranks: int) -> None:
        self._executor = executor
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
            while (task := self._next()) is not None:
                self._deliver(_call(task))
        except Exception as error:
            self._failure = self._failure or error

    def raise_failure(self) -> None:
        if self._failure is not None:
            raise self._failure

    def _serve(self, finished: Future[Any] | None) -> None:
        try:
            if finished is not None:
                self._deliver(finished.result())
            if (task := self._next()) is not None:
                self._executor.submit(_call, task).add_done_callback(self._serve)
                return
        except BaseException as error:  # a future would only log it
            self._failure = self._failure or error
        self._retired.release()

    def _next(self) -> Any:
        with self._lock:
            return None if self._failure else next(self._tasks, None)

    def _deliver(self, result: Any) -> None:
        with self._lock:
            self._receive(result)
