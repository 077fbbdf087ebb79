"""The points that a measurement has solved, kept in its journal."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from ddhet.solver.observer import MeshName, Point
from ddhet.store.journal import Journal
from ddhet.version import __version__


class Checkpoint:
    """A record is [mesh, *point, value], as [nodes, voltage, current]."""

    def __init__(self, journal: Journal) -> None:
        self._journal: Journal | None = journal
        self._earlier: dict[MeshName, dict[Point, tuple[str, Any]]] = defaultdict(dict)
        for _, (mesh, *point, value) in journal.recover():
            self._earlier[mesh][tuple(point)] = journal.version, value
        self.recovered = sum(map(len, self._earlier.values()))
        self._used: dict[str, dict[str, set[float]]] = defaultdict(lambda: defaultdict(set))

    def recall(self, mesh: MeshName, points: Sequence[Point]) -> dict[Point, Any]:
        """Those that the runs before this one solved."""
        earlier, found = self._earlier[mesh], {}
        for point in filter(earlier.__contains__, points):
            version, found[point] = earlier[point]
            self._used[version][str(mesh)].add(point[0])
        return found

    def record(self, mesh: MeshName, found: Mapping[Point, Any]) -> None:
        self._used[__version__][str(mesh)].update(point[0] for point in found)
        if self._journal is None:
            return
        try:
            for point, value in found.items():
                self._journal.append([mesh, *point, value])
        except OSError as error:
            self._journal = None  # the work is worth more than its checkpoint
            warnings.warn(f"the checkpoint stops here ({error.strerror})", stacklevel=1)

    def solved_by(self) -> dict[str, dict[str, list[float]]]:
        """By version of ddhet and by mesh: the voltages or the wavelengths that were used."""
        return {
            version: {mesh: sorted(values) for mesh, values in meshes.items()}
            for version, meshes in self._used.items()
        }
