"""The biases that a sweep has solved, kept in its journal."""

import warnings

from ddhet.store.journal import Journal


class Checkpoint:
    """Records are [nodes, voltage, current]. `earlier` holds those of the runs before this one."""

    def __init__(self, journal: Journal) -> None:
        self._journal: Journal | None = journal
        self.earlier: dict[tuple[int, float], float] = {
            (nodes, voltage): current for _, (nodes, voltage, current) in journal.recover()
        }

    def record(self, nodes: int, voltage: float, current: float) -> None:
        if self._journal is None:
            return
        try:
            self._journal.append([nodes, voltage, current])
        except OSError as error:
            self._journal = None  # the sweep is worth more than its checkpoint
            warnings.warn(f"the checkpoint stops at {voltage:g} V ({error.strerror})", stacklevel=1)
