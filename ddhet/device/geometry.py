"""What makes a device two-dimensional. x runs along the stack and y across it, both in µm."""

import base64
import binascii
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import numpy as np

from ddhet.arrays import Array, Indices
from ddhet.device.defects import InterfaceDefect
from ddhet.device.limits import MAX_DEFECTS, MAX_LAYERS
from ddhet.device.quantities import QUANTITIES, Quantity
from ddhet.device.schema import Part, Value, built, built_list, settle
from ddhet.errors import DeviceError, checked_name, choose, located, shown

MAX_MESH_VERTICES = 250_000  # a summary with more could not be read back
_DAMAGED = "its numbers are damaged; name the Gmsh file again"
MAX_SHAPES = 1_000  # regions, grain boundaries or spans
MAX_VERTICES = 10_000  # of all of them
COORDINATE = Quantity("µm", -1e6, 1e6)
Pairs: TypeAlias = tuple[tuple[float, float], ...]


def packed(numbers: Any) -> str:
    """Little-endian 64-bit floats or 32-bit integers, in base 64."""
    return base64.b64encode(
        numbers.astype("<f8" if numbers.dtype.kind == "f" else "<i4").tobytes()
    ).decode()


def _unpacked(text: Any, kind: str, columns: int) -> Any:
    try:
        return np.frombuffer(base64.b64decode(text, validate=True), kind).reshape(-1, columns)
    except (binascii.Error, TypeError, ValueError):
        raise DeviceError(_DAMAGED) from None


@dataclass(frozen=True, kw_only=True)
class Group(Part):
    """One of Gmsh's physical groups: its name, and the vertices of its cells, `packed`."""

    name: str
    cells: str = field(repr=False)

    def __post_init__(self) -> None:
        settle(self, "name", checked_name(self.name))

    def indices(self, columns: int) -> Indices:
        return _unpacked(self.cells, "<i4", columns).astype(np.intp)


@dataclass(frozen=True, kw_only=True)
class OwnMesh(Part):
    """Vertices as x and y in µm, `packed`; groups of triangles; and groups of edges."""

    vertices: str = field(repr=False)
    surfaces: Sequence[Any]
    lines: Sequence[Any] = ()

    def __post_init__(self) -> None:
        points = self.points
        if not np.isfinite(points).all():
            raise DeviceError(_DAMAGED)
        if len(points) > MAX_MESH_VERTICES:
            raise DeviceError(f"it has {len(points):,} nodes; the limit is {MAX_MESH_VERTICES:,}")
        for key, columns in (("surfaces", 3), ("lines", 2)):
            settle(self, key, built_list(Group, key, getattr(self, key), 2 * MAX_LAYERS))
            for cells in (group.indices(columns) for group in getattr(self, key)):
                if not cells.size or cells.min() < 0 or cells.max() >= len(points):
                    raise DeviceError(_DAMAGED)

    @property
    def points(self) -> Array:
        return _unpacked(self.vertices, "<f8", 2).astype(float)


def read_pairs(key: str, given: Any, fewest: int, example: str) -> Pairs:
    """A list of pairs of lengths, in µm."""
    rows = given.tolist() if isinstance(given, np.ndarray) else given
    lists = (list, tuple, np.ndarray)
    if not isinstance(rows, lists) or not all(isinstance(x, lists) and len(x) == 2 for x in rows):
        raise DeviceError(f"{key} = {shown(given)} must be a list of pairs, such as {example}")
    if not fewest <= len(rows) <= MAX_VERTICES:
        raise DeviceError(f"{key} has {len(rows):,} pairs; give {fewest} to {MAX_VERTICES:,}")
    return tuple((COORDINATE.read(key, a), COORDINATE.read(key, b)) for a, b in rows)


@dataclass(frozen=True, kw_only=True)
class Region(Part):
    """A part of the plane that is given to a layer's material, whatever the stack has there.

    Attributes:
        layer: The layer's name.
        polygon: Its vertices in order, as [x, y] in µm.
    """

    layer: str
    polygon: Any

    def __post_init__(self) -> None:
        if not isinstance(self.layer, str):
            raise DeviceError(f'layer = {shown(self.layer)} must name a layer, such as "CdS"')
        settle(self, "layer", " ".join(self.layer.split()))
        settle(self, "polygon", read_pairs("polygon", self.polygon, 3, "[[0, 0], [1, 0], [0, 1]]"))


@dataclass(frozen=True, kw_only=True)
class GrainBoundary(Part):
    """A line within the layers that holds charge and traps. Carriers cross it freely.

    Attributes:
        name: How results and overrides refer to it; by default its place.
        line: Its vertices in order, as [x, y] in µm. With a mesh file, leave it out: the boundary
            is the mesh's physical line of that `name`.
        sheet_charge: Fixed elementary charges, cm^-2.
        defects: Its traps, each an `InterfaceDefect` with nothing that tells left from right.
    """

    name: str | None = None
    line: Any = None
    sheet_charge: Value = None
    defects: Sequence[Any] = ()

    _NESTED: ClassVar = {"defect": InterfaceDefect}

    def __post_init__(self) -> None:
        if self.name is not None:
            settle(self, "name", checked_name(self.name))
        if self.line is not None:
            settle(self, "line", read_pairs("line", self.line, 2, "[[0.1, 0.5], [2, 0.5]]"))
        settle(self, "defects", built_list(InterfaceDefect, "defect", self.defects, MAX_DEFECTS))
        for place, defect in enumerate(self.defects, start=1):
            with located(f"defect {place}"):
                _check_unsided(defect)
        self._read_quantities()


def _check_unsided(defect: InterfaceDefect) -> None:
    if "-" in defect.reference:
        raise DeviceError(
            f"reference = {defect.reference!r} names a side, and a grain boundary has none; "
            'give "valence", "conduction" or "midgap"'
        )
    if isinstance(defect.sigma_n, tuple) or isinstance(defect.sigma_p, tuple):
        raise DeviceError("a grain boundary has no sides; give one sigma_n and one sigma_p")


@dataclass(frozen=True, kw_only=True)
class Geometry(Part):
    """The second dimension of a device.

    Attributes:
        width: The device's extent along y, µm.
        sides: What lies beyond y = 0 and y = `width`: "mirror" or "periodic".
        grid: "tensor" or "triangles"; by default tensor if all lines are parallel to the axes.
        mesh: The name of a Gmsh file to use in place of regions; once read, its content.
        regions: `Region`s, laid over the planar stack.
        grain_boundaries: `GrainBoundary`s.
        interfaces: Those between layers that are not neighbours in the stack. A `Device` moves
            them here from its own list.
    """

    width: Value
    sides: str = "mirror"
    grid: str | None = None
    mesh: Any = None
    regions: Sequence[Any] = ()
    grain_boundaries: Sequence[Any] = ()
    interfaces: Sequence[Any] = ()

    _QUANTITIES: ClassVar = {"width": QUANTITIES["thickness"]}

    def __post_init__(self) -> None:
        self._read_quantities()
        settle(self, "sides", choose(self.sides, ("mirror", "periodic"), "sides"))
        if self.grid is not None:
            settle(self, "grid", choose(self.grid, ("tensor", "triangles"), "grid"))
        settle(self, "regions", built_list(Region, "region", self.regions, MAX_SHAPES))
        boundaries = built_list(GrainBoundary, "grain_boundary", self.grain_boundaries, MAX_SHAPES)
        settle(self, "grain_boundaries", boundaries)
        settle(self, "interfaces", tuple(self.interfaces))
        names = [name.casefold() for name in boundary_names(self)]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise DeviceError(f"two grain boundaries are named {repeated[0]!r}; rename one")
        count = sum(len(x.polygon) for x in self.regions) + sum(
            len(x.line or ()) for x in boundaries
        )
        if count > MAX_VERTICES:
            raise DeviceError(f"the shapes have {count:,} vertices; the limit is {MAX_VERTICES:,}")
        if self.mesh is not None:
            self._read_mesh()
        for name, boundary in zip(boundary_names(self), boundaries, strict=True):
            if self.mesh is None and boundary.line is None:
                raise DeviceError(f"{name}: line is missing; add it")
            if self.mesh is not None and (boundary.line or not boundary.name):
                raise DeviceError(f"{name}: with a mesh, give a physical line's name and no line")

    def _read_mesh(self) -> None:
        if self.regions or self.grid:
            raise DeviceError("a mesh is used as it is; remove the regions and grid, or the mesh")
        if isinstance(self.mesh, str | os.PathLike):
            settle(self, "mesh", os.fspath(self.mesh))
        else:
            with located("mesh"):
                if not isinstance(self.mesh, dict | OwnMesh):
                    raise DeviceError('give the name of a Gmsh file, such as "cell.msh"')
                settle(self, "mesh", built(OwnMesh, self.mesh))

    @property
    def periodic(self) -> bool:
        return self.sides == "periodic"


def boundary_names(geometry: Geometry) -> list[str]:
    return [
        boundary.name or f"grain boundary {place}"
        for place, boundary in enumerate(geometry.grain_boundaries, start=1)
    ]
