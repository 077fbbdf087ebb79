"""How a running study tells its caller what it is doing. Only the root calls these."""


class Observer:
    """Ignores everything; a caller overrides what it cares about."""

    def started(self, owners: str, nodes: int, checking: bool) -> None:
        """A pass over the biases begins: for the result, or to check its mesh."""

    def progress(self, done: int, total: int | None, voltage: float) -> None:
        """Another bias is solved."""

    def record(self, nodes: int, voltage: float, current: float) -> None:
        """A current was solved on a mesh of so many nodes."""

    def recall(self, nodes: int, voltage: float) -> float | None:
        """What an earlier run of the same study recorded, if anything."""
        return None
