"""Telling a caller of a study that runs on every rank."""

from typing import Any

from ddhet.parallel.job import on_root
from ddhet.solver.observer import Observer


class SharedObserver(Observer):
    """Tells the root's observer, and all hear its answer."""

    def __init__(self, observer: Observer, comm: Any) -> None:
        self._observer, self._comm = observer, comm

    def started(self, owners: str, nodes: int, checking: bool) -> None:
        on_root(self._comm, lambda: self._observer.started(owners, nodes, checking))

    def progress(self, done: int, total: int | None, voltage: float) -> None:
        on_root(self._comm, lambda: self._observer.progress(done, total, voltage))

    def record(self, nodes: int, voltage: float, current: float) -> None:
        on_root(self._comm, lambda: self._observer.record(nodes, voltage, current))

    def recall(self, nodes: int, voltage: float) -> float | None:
        return on_root(self._comm, lambda: self._observer.recall(nodes, voltage))
