"""How a running study tells its caller what it is doing, and learns what was done before."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

Point: TypeAlias = tuple[float, ...]  # such as a voltage, or a voltage and a frequency
MeshName: TypeAlias = int | str


class Observer:
    """Ignores everything; a caller overrides what it cares about. Only the root's is told."""

    def started(self, owners: str, stage: str) -> None:
        """A pass over the points begins: for the result, or to check its mesh."""

    def progress(self, done: int, total: int | None, remark: str = "") -> None:
        """More points are solved."""

    def record(self, mesh: MeshName, found: Mapping[Point, Any]) -> None:
        """These numbers, or lists of them, were solved on that mesh."""

    def recall(self, mesh: MeshName, points: Sequence[Point]) -> dict[Point, Any]:
        """What an earlier run of the same study recorded of those points."""
        return {}
