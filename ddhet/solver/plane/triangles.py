"""Meshes of triangles, for devices with slanted lines or with a mesh of their own."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from ddhet.arrays import Array, Indices
from ddhet.device.constants import MICROMETRE
from ddhet.device.limits import MAX_NODES
from ddhet.device.stack import Device, layer_faces
from ddhet.errors import DeviceError
from ddhet.mesh.delaunay import triangulated
from ddhet.mesh.layout import Layout, place, straightened
from ddhet.mesh.mending import mended, twins
from ddhet.mesh.outline import Crowded, Outline
from ddhet.mesh.own_layout import cells_of
from ddhet.mesh.plane import Plane, joined
from ddhet.mesh.spacing import Spacing
from ddhet.mesh.triangles import Triangulation, triangle_patches
from ddhet.solver.plane import scales

_SAG = 2.0  # µm, over the number of nodes: how far a finely sampled curve may be from its chords


def triangle_plane(device: Device, layout: Layout, nodes: int, uniform: bool) -> Plane:
    assert device.geometry is not None
    layout = _simplified(layout, _SAG / nodes)
    mate = np.arange(len(layout.pieces))
    if device.geometry.periodic:
        layout, mate = _with_matching_sides(layout)
    try:
        mesh = triangulated(_outline(device, layout, mate, uniform), nodes, MAX_NODES // 10)
    except Crowded as error:
        raise DeviceError(
            f"the lines near {place(error.args[0] / MICROMETRE)} are too close to mesh; "
            "let them share their vertices, or move them apart"
        ) from None
    return _joined(device, layout, mesh)


def own_plane(device: Device, layout: Layout) -> Plane:
    assert device.geometry is not None
    names = tuple(layer.name for layer in device.layers)
    vertices, triangles, layer, _ = cells_of(device.geometry, names, layer_faces(device)[-1])
    links = KDTree(vertices).query(layout.points)[1][layout.pieces.T]
    try:
        mesh = mended(vertices * MICROMETRE, triangles, layer, links, device.geometry.periodic)
    except Crowded as error:
        raise DeviceError(
            f"geometry: mesh: obtuse triangles near {place(error.args[0] / MICROMETRE)} would give "
            "negative couplings, and cannot be mended; make the mesh finer there"
        ) from None
    return _joined(device, layout, mesh)


def _joined(device: Device, layout: Layout, mesh: Triangulation) -> Plane:
    assert device.geometry is not None
    contacts = [mesh.links[:, layout.contact[mesh.piece] == side] for side in (0, 1)]
    count = len(device.geometry.grain_boundaries)
    lines = [mesh.links[:, layout.boundary[mesh.piece] == line] for line in range(count)]
    twin = twins(mesh.vertices) if device.geometry.periodic else None
    return joined(triangle_patches(*mesh[:3]), contacts, lines, twin)


def _simplified(layout: Layout, sag: float) -> Layout:
    curves = shapely.line_merge(shapely.multilinestrings(layout.ends))
    kept = set(map(tuple, shapely.get_coordinates(shapely.simplify(curves, sag)).tolist()))
    return straightened(layout, [tuple(point) not in kept for point in layout.points.tolist()])


def _with_matching_sides(layout: Layout) -> tuple[Layout, Indices]:
    """Cut both periodic sides at the same places. They come last, and each piece has its mate."""
    (x, y), width = layout.ends.transpose(2, 0, 1), layout.points[:, 1].max()
    sides = [np.flatnonzero((y == level).all(axis=1)) for level in (0, width)]
    cuts = np.unique(x[np.concatenate(sides)])
    source = [np.delete(np.arange(len(x)), np.concatenate(sides))]
    ends, layers = [layout.ends[source[0]]], [layout.layers[source[0]]]
    for side, level in zip(sides, (0, width), strict=True):
        side = side[np.argsort(x[side].min(axis=1))]
        source.append(side[np.searchsorted(x[side].min(axis=1), cuts[:-1], side="right") - 1])
        points = np.column_stack([cuts, np.full(len(cuts), level)])
        ends.append(np.stack([points[:-1], points[1:]], axis=1))
        layers.append(np.sort(layout.layers[source[-1]], axis=1)[:, :: 1 if level else -1])
    points, index = np.unique(np.vstack(ends).reshape(-1, 2), axis=0, return_inverse=True)
    rest, low, high = np.split(np.arange(index.size // 2), np.cumsum([len(x) for x in source[:2]]))
    tags = (x[np.concatenate(source)] for x in layout[3:])
    cut = Layout(points, index.reshape(-1, 2), np.vstack(layers), *tags)
    return cut, np.concatenate([rest, high, low])


def _outline(device: Device, layout: Layout, mate: Indices, uniform: bool) -> Outline:
    points: Array = layout.points * MICROMETRE
    size, active = points.max(axis=0), scales.is_active(layout)
    layers = np.where(layout.layers < 0, layout.layers[:, ::-1], layout.layers)
    spacing = Spacing(*np.array(scales.layer_spacings(device)).T[:, layers])
    corner, bulk, lateral = scales.CORNER_CORE, scales.BULK / size[0], scales.LATERAL / size[1]
    if uniform:
        spacing = spacing._replace(core=spacing.core + np.inf, screening=spacing.screening + np.inf)
        corner, lateral = np.inf, bulk
    return Outline(
        points, layout.pieces, layout.layers, active | active[mate], spacing, mate,
        corner, bulk, lateral,
    )  # fmt: skip
