"""What a user's own mesh means for a device, and whether it is sound."""

from typing import NamedTuple

import numpy as np

from ddhet.arrays import Array, Indices
from ddhet.device.geometry import Geometry, Group
from ddhet.device.schema import SIDES
from ddhet.errors import DeviceError, choose, located
from ddhet.mesh.layout import OUTSIDE, RESOLUTION, Layout, place


class Cells(NamedTuple):
    """The mesh, in µm."""

    vertices: Array
    triangles: Indices  # anticlockwise
    layer: Indices  # of each triangle
    lines: list[Indices]  # the edges of the two contacts and of each grain boundary, as [edge, 2]


def cells_of(geometry: Geometry, names: tuple[str, ...], thickness: float) -> Cells:
    mesh, size = geometry.mesh, np.array([thickness, geometry.width])
    vertices = mesh.points
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    if (np.abs([low, high - size]) > 1e-6 * size).any():
        raise DeviceError(
            f"it reaches from {place(low)} to {place(high)}, and the device from [0, 0] to "
            f"{place(size)}; draw it in µm, as thick as all layers in x and as the width in y"
        )
    vertices = np.where(vertices - low < 1e-9 * size, 0, vertices)
    vertices = np.where(high - vertices < 1e-9 * size, size, vertices)
    with located("physical surfaces"):
        layers = [names.index(choose(group.name, names, "layer")) for group in mesh.surfaces]
    for index in np.setdiff1d(range(len(names)), layers):
        raise DeviceError(f"it has no physical surface named {names[index]!r}; add one")
    groups = [group.indices(3) for group in mesh.surfaces]
    triangles = np.vstack(groups)
    a, b, c = vertices[triangles.T]
    (p, q), (r, s) = (b - a).T, (c - a).T
    for flat in a[np.abs(p * s - q * r) <= 1e-10 * np.hypot(p, q) * np.hypot(r, s)][:1]:
        raise DeviceError(f"a triangle at {place(flat)} has no area; mesh it again")
    triangles = np.where((p * s < q * r)[:, None], triangles[:, ::-1], triangles)
    wanted = [*SIDES, *(boundary.name for boundary in geometry.grain_boundaries)]
    lines = [_line(mesh.lines, name) for name in wanted]
    return Cells(vertices, triangles, np.repeat(layers, [len(x) for x in groups]), lines)


def _line(groups: tuple[Group, ...], name: str) -> Indices:
    found = [group.indices(2) for group in groups if group.name.casefold() == name.casefold()]
    if not found:
        known = ", ".join(repr(group.name) for group in groups[:20]) or "none"
        raise DeviceError(f"it has no physical line named {name!r} (it has {known}); add one")
    return np.vstack(found)


def mesh_layout(geometry: Geometry, names: tuple[str, ...], thickness: float) -> Layout:
    vertices, triangles, layer, lines = cells_of(geometry, names, thickness)
    sides = np.column_stack([triangles.ravel(), triangles[:, [1, 2, 0]].ravel()])
    keys, edge = np.unique(np.sort(sides, axis=1) @ [len(vertices), 1], return_inverse=True)
    pieces, hand = np.column_stack(np.divmod(keys, len(vertices))), sides[:, 0] > sides[:, 1]
    middles = vertices[pieces].mean(axis=1)
    for twice in np.flatnonzero(np.bincount(2 * edge + hand) > 1)[:1]:
        raise DeviceError(
            f"triangles overlap at {place(middles[twice // 2])}; "
            "let each surface be in one physical group, and cut out those that lie within others"
        )
    layers = np.full((len(pieces), 2), OUTSIDE)
    layers[edge, hand.astype(int)] = layer.repeat(3)
    is_rim = layers.min(axis=1) == OUTSIDE
    _check_conforming(vertices, triangles, sides[is_rim[edge]])
    tags = np.full((2, len(pieces)), -1)  # contacts, grain boundaries
    labels = [*SIDES, *(boundary.name for boundary in geometry.grain_boundaries)]
    for number, (label, line) in enumerate(zip(labels, lines, strict=True)):
        wanted = np.sort(line, axis=1) @ [len(vertices), 1]
        found, kind = np.searchsorted(keys, wanted).clip(0, len(keys) - 1), int(number > 1)
        for wrong, fault in (
            (keys[found] != wanted, "is no edge of the triangles; embed it in its surface"),
            (tags[kind, found] >= 0, "is also part of another; keep it in one"),
            (~is_rim[found] & (not kind), "is inside the device; put contacts on its outline"),
        ):
            for point in vertices[line[wrong, 0]][:1]:
                raise DeviceError(f"the physical line {label!r} at {place(point)} {fault}")
        tags[kind, found] = number - 2 * kind
    _check_connected(vertices, pieces)
    if geometry.periodic:
        _check_periodic(vertices, geometry.width)
    kept = (layers[:, 0] != layers[:, 1]) | (tags[1] >= 0)
    used, index = np.unique(pieces[kept], return_inverse=True)
    return Layout(vertices[used], index.reshape(-1, 2), layers[kept], tags[1, kept], tags[0, kept])


def _check_conforming(vertices: Array, triangles: Indices, rim: Indices) -> None:
    """Just beyond an edge with one triangle, there must be no other."""
    import shapely

    a, b = vertices[rim.T]
    probes = (a + b) / 2 + 1e-6 * (b - a)[:, ::-1] * [1, -1]
    tree = shapely.STRtree(shapely.points(probes))
    for probe in tree.query(shapely.polygons(vertices[triangles]), "intersects")[1, :1]:
        raise DeviceError(
            f"surfaces meet or overlap at {place(probes[probe])} without sharing their nodes; "
            "join them in Gmsh, with BooleanFragments or Coherence"
        )


def _check_connected(vertices: Array, edges: Indices) -> None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(len(vertices),) * 2)
    part = connected_components(graph, directed=False)[1][edges[:, 0]]
    for point in vertices[edges[part != part[0], 0]][:1]:
        raise DeviceError(
            f"the part at {place(point)} is not joined to the rest; "
            "put every surface in a physical group"
        )


def _check_periodic(vertices: Array, width: float) -> None:
    low, high = (np.sort(vertices[vertices[:, 1] == level, 0]) for level in (0, width))
    if len(low) != len(high) or np.abs(low - high).max() > RESOLUTION:
        raise DeviceError(
            "the periodic sides do not match: their nodes are at different x; "
            'declare them a Periodic Curve in Gmsh, or give sides = "mirror"'
        )
