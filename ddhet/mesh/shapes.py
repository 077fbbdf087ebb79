"""The layout of a 2D device, from its layers, regions and lines or from its own mesh."""

import functools
from typing import Any

import numpy as np
import shapely

from ddhet.arrays import Array, Indices
from ddhet.device.geometry import Geometry, Pairs, boundary_names
from ddhet.device.stack import Device, layer_faces
from ddhet.errors import DeviceError, located
from ddhet.mesh.layout import OUTSIDE, RESOLUTION, SNAP, Layout, inside, place, straightened
from ddhet.mesh.own_layout import mesh_layout


def layout_of(device: Device) -> Layout:
    assert device.geometry is not None
    names = tuple(layer.name for layer in device.layers)
    spans = device.left.spans, device.right.spans
    if isinstance(name := device.geometry.mesh, str):
        raise DeviceError(f"the mesh {name!r} has not been read; name it in the device file")
    return _layout(device.geometry, names, tuple(layer_faces(device)), spans)


@functools.lru_cache(maxsize=8)
def _layout(
    geometry: Geometry, names: tuple[str, ...], faces: tuple[float, ...], spans: tuple[Pairs, Pairs]
) -> Layout:
    if geometry.mesh is not None:
        with located("geometry: mesh"):
            if any(spans):
                raise DeviceError("its physical lines are the contacts; remove their spans")
            return mesh_layout(geometry, names, faces[-1])
    size = np.array([faces[-1], geometry.width])
    polygons, lines = _shapes(geometry, size)
    contacts = []
    for side, x, covered in zip(("left", "right"), (0, size[0]), spans, strict=True):
        with located(f"contact.{side}: spans"):
            ends = [inside([(x, y) for y in span], size) for span in covered or [(0, size[1])]]
        contacts.append(shapely.multilinestrings(ends))
    frame = [shapely.linestrings([(x, 0), (x, size[1])]) for x in faces]
    frame += [shapely.linestrings([(0, y), (size[0], y)]) for y in (0, size[1])]
    drawn = _snapped([*frame, *contacts, *shapely.boundary(polygons), *lines], len(frame))
    noded = shapely.get_parts(shapely.union_all(drawn, grid_size=RESOLUTION))
    cells = shapely.get_parts(shapely.polygonize(noded))
    owners = _owners(cells, polygons, geometry, names, faces)

    points, pieces = _pieces(noded)
    layers = _hands(points, pieces, cells, owners)
    middles = shapely.points(points[pieces].mean(axis=1))
    boundary = _lying_on(middles, drawn[len(drawn) - len(lines) :], boundary_names(geometry))
    contact = _lying_on(middles, drawn[len(frame) : len(frame) + 2], ["left", "right"])
    for axis, exact in enumerate([faces, (0.0, size[1])]):
        for value in exact:
            points[np.abs(points[:, axis] - value) < RESOLUTION, axis] = value
    kept = (layers[:, 0] != layers[:, 1]) | (boundary >= 0)
    return straightened(Layout(points, *(x[kept] for x in (pieces, layers, boundary, contact))))


def _shapes(geometry: Geometry, size: Array) -> tuple[list[Any], list[Any]]:
    """The regions' polygons and the grain boundaries' lines, each checked on its own."""
    polygons, lines = [], []
    for number, region in enumerate(geometry.regions, start=1):
        with located(f"region {number}: polygon"):
            polygon = shapely.polygons(inside(region.polygon, size))
            if polygon.convex_hull.area <= SNAP * polygon.length / 2:
                raise DeviceError("it has no area; check its vertices, which are in µm")
            if not polygon.is_valid:
                where = shapely.is_valid_reason(polygon).partition("[")[2].strip("]").split()
                raise DeviceError(
                    f"it crosses or touches itself at {place([float(x) for x in where])}; "
                    "list its vertices in order around it"
                )
            polygons.append(polygon)
    for name, boundary in zip(boundary_names(geometry), geometry.grain_boundaries, strict=True):
        with located(f"{name}: line"):
            lines.append(shapely.linestrings(inside(boundary.line, size)))
            if lines[-1].length <= 2 * SNAP:
                raise DeviceError("it has no length; check its vertices, which are in µm")
    return polygons, lines


def _snapped(lines: list[Any], fixed: int) -> list[Any]:
    """Close the hairline gaps that rounded coordinates leave. The first `fixed` lines stay."""
    frame = shapely.get_coordinates(lines[:fixed])
    moved = np.array(lines[fixed:])
    points = shapely.get_coordinates(moved)
    for axis in (0, 1):
        # Nearly equal coordinates become equal, so that nearly upright lines are upright.
        values, index = np.unique(points[:, axis], return_inverse=True)
        for later in np.flatnonzero(np.diff(values) < SNAP) + 1:
            if values[later] - values[later - 1] < SNAP:
                values[later] = values[later - 1]
        for value in np.unique(frame[:, axis]):
            values[np.abs(values - value) < SNAP] = value
        points[:, axis] = values[index]
    moved = shapely.set_coordinates(moved, points)
    return [*lines[:fixed], *shapely.snap(moved, shapely.multipoints(points), SNAP)]


def _owners(
    cells: Any, polygons: list[Any], geometry: Geometry, names: tuple[str, ...], faces: Any
) -> Indices:
    """The layer that fills each cell. Regions of one layer may overlap."""
    inner = shapely.point_on_surface(cells)
    owners = np.searchsorted(faces[1:-1], shapely.get_x(inner))
    claimed: dict[int, int] = {}
    for cell, region in shapely.STRtree(polygons).query(inner, "intersects").T:
        first, second = sorted([claimed.setdefault(cell, region), region])
        one, other = (geometry.regions[x].layer for x in (first, second))
        if one != other:
            raise DeviceError(
                f"region {first + 1} ({one}) and region {second + 1} ({other}) overlap at "
                f"{place(inner[cell].coords[0])}; let them share an edge instead"
            )
        owners[cell] = names.index(one)
    return owners


def _pieces(lines: Any) -> tuple[Array, Indices]:
    vertices, line = shapely.get_coordinates(lines, return_index=True)
    points, index = np.unique(vertices, axis=0, return_inverse=True)
    index = index.ravel()
    pieces = np.column_stack([index[:-1], index[1:]])[line[:-1] == line[1:]]
    return points, np.unique(np.sort(pieces, axis=1), axis=0)


def _hands(points: Array, pieces: Indices, cells: Any, owners: Indices) -> Indices:
    """The layers to the left and to the right of each piece."""
    along = points[pieces[:, 1]] - points[pieces[:, 0]]
    step = along[:, ::-1] * [-1, 1] * (0.01 * RESOLUTION / np.hypot(*along.T))[:, None]
    probes = points[pieces].mean(axis=1)[:, None] + step[:, None] * [[1], [-1]]
    cell, probe = shapely.STRtree(shapely.points(probes.reshape(-1, 2))).query(cells, "contains")
    layers = np.full(pieces.size, OUTSIDE)
    layers[probe] = owners[cell]
    return layers.reshape(-1, 2)


def _lying_on(middles: Any, lines: list[Any], names: list[str]) -> Indices:
    """The line that each point is on, or -1."""
    line, point = shapely.STRtree(middles).query(np.array(lines, object), "dwithin", RESOLUTION)
    found = np.full(len(middles), -1)
    found[point] = line
    for shared in np.flatnonzero(found[point] != line)[:1]:
        one, other = sorted([line[shared], found[point[shared]]])
        raise DeviceError(
            f"{names[one]} and {names[other]} run along each other at "
            f"{place(middles[point[shared]].coords[0])}; keep one there, with all the defects"
        )
    return found
