"""2D devices for tests, and meshes in Gmsh's format."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

import ddhet
from ddhet.device.geometry import Geometry, GrainBoundary, Region
from ddhet.device.stack import layer_faces

UM = 1e-4

TRAPS = {"type": "donor", "density": 1e11, "sigma_n": 1e-14, "sigma_p": 1e-14}
WINDOW = ddhet.Layer(material="CdS", thickness=0.2, doping=2e17, generation=1e18)
ABSORBER = ddhet.Layer(material="CIGS", thickness=2, doping=-2e16, generation=1e21)
CELL = ddhet.Device([WINDOW, ABSORBER])
OXIDE = ddhet.Layer(material="ZnO", thickness=0.2, doping=1e18)
THREE = ddhet.Device([OXIDE, replace(WINDOW, thickness=0.05), ABSORBER])
PILLAR = [[0.2, 0], [1.2, 0], [1.2, 0.1], [0.2, 0.1]]
PYRAMID = [[0.2, 0], [0.7, 0], [0.2, 0.5]]


def shaped(*regions, lines=(), base=CELL, width=0.5, **geometry):
    """Each region is a layer's name and a polygon."""
    regions = [Region(layer=layer, polygon=polygon) for layer, polygon in regions]
    boundaries = [GrainBoundary(line=line, defects=[TRAPS]) for line in lines]
    return replace(
        base,
        geometry=Geometry(width=width, regions=regions, grain_boundaries=boundaries, **geometry),
    )


def wave(count, middle=0.4, phase=0.0):
    y = np.linspace(0, 0.5, count)
    return np.column_stack([middle + 0.1 * np.cos(4 * np.pi * y + phase), y]).tolist()


def lattice(x, y, shear=0.0):
    """Gmsh's format 2.2 for CELL on a grid, as nodes and as elements by group.

    Within the rectangle, odd rows are moved along x by `shear` cells, which makes obtuse angles.
    """
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
    free = np.flatnonzero(~np.isin(x, [0, 0.2, 2.2]))
    points[free, 1:-1:2, 0] += shear * np.diff(x)[free, None]
    node = np.arange(len(x) * len(y)).reshape(len(x), len(y))
    groups = {}
    for name, part in (("CdS", node[x <= 0.2]), ("CIGS", node[x >= 0.2])):
        a, b, c, d = (
            z.ravel() for z in (part[:-1, :-1], part[1:, :-1], part[1:, 1:], part[:-1, 1:])
        )
        groups[name] = np.hstack([[a, b, c], [a, c, d]]).T
    for name, run in (("left", node[0]), ("right", node[-1]), ("grain", node[x >= 0.2, 2])):
        groups[name] = np.column_stack([run[:-1], run[1:]])
    return points.reshape(-1, 2), groups


def gmsh_text(points, groups):
    names = [f'{x.shape[1] - 1} {tag} "{name}"' for tag, (name, x) in enumerate(groups.items(), 1)]
    nodes = [f"{n} {x!r} {y!r} 0" for n, (x, y) in enumerate(points.tolist(), 1)]
    cells = [(tag, cell + 1) for tag, group in enumerate(groups.values(), 1) for cell in group]
    elements = [
        " ".join(map(str, [n, len(cell) - 1, 2, tag, tag, *cell]))
        for n, (tag, cell) in enumerate(cells, 1)
    ]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for section, rows in (("PhysicalNames", names), ("Nodes", nodes), ("Elements", elements)):
        lines += [f"${section}", str(len(rows)), *rows, f"$End{section}"]
    return "\n".join(lines) + "\n"


def check_plane(device, plane):
    """What the solver relies on, against the polygons as the user drew them."""
    graph, geometry, faces = plane.graph, device.geometry, layer_faces(device)
    inner = graph.length > 0
    assert (graph.area > 0).all() and (graph.volume > 0).all()
    assert np.array_equal(np.flatnonzero(~inner), graph.pairs)
    assert (graph.region[graph.tail] < graph.region[graph.head])[~inner].all()
    assert (plane.point[graph.tail] == plane.point[graph.head])[~inner].all()
    assert len(np.unique([plane.point, graph.region], axis=1).T) == len(plane.y)
    assert len(np.unique(np.sort([graph.tail, graph.head], axis=0), axis=1).T) == len(inner)
    assert np.allclose(plane.corners[:, 0], graph.position[plane.corner_node], rtol=0, atol=1e-12)

    drawn = [(x.layer, shapely.Polygon(x.polygon)) for x in geometry.regions]
    covered = shapely.union_all([polygon for _, polygon in drawn])
    shapes = [
        shapely.union_all(
            [shapely.box(a, 0, b, geometry.width) - covered]
            + [polygon for name, polygon in drawn if name == layer.name]
        )
        for layer, a, b in zip(device.layers, faces, faces[1:], strict=False)
    ]
    for step in (1e-7, -2e-7, 1e-7):  # which closes the hairlines that rounding leaves
        shapes = shapely.buffer(shapes, step, join_style="mitre", mitre_limit=1e4)
    areas = np.bincount(graph.region, graph.volume) / UM**2
    assert areas == pytest.approx(shapely.area(shapes), abs=2e-4)
    assert areas.sum() == pytest.approx(faces[-1] * geometry.width, rel=1e-7)
    interfaces = shapely.length(shapes).sum() / 2 - faces[-1] - geometry.width
    assert graph.area[~inner].sum() / UM == pytest.approx(interfaces, rel=3e-3)
    for line, contact, x in zip(
        plane.contacts, (device.left, device.right), faces[[0, -1]], strict=True
    ):
        assert line.length.sum() / UM == pytest.approx(
            np.diff(contact.spans or [0, geometry.width]).sum()
        )
        assert graph.position[line.nodes] == pytest.approx(x * UM)
    for line, boundary in zip(plane.lines, geometry.grain_boundaries, strict=True):
        if boundary.line:
            assert line.length.sum() / UM == pytest.approx(
                shapely.LineString(boundary.line).length, rel=1e-4
            )

    # The flux of a uniform field along x leaves no source but at the two ends.
    flux = graph.area[inner] * (graph.position[graph.head] - graph.position[graph.tail])[inner]
    flux, count = flux / graph.length[inner], plane.point.max() + 1
    net = np.bincount(plane.point[graph.tail[inner]], flux, count)
    net -= np.bincount(plane.point[graph.head[inner]], flux, count)
    at_ends = np.isin(graph.position, [graph.position.min(), graph.position.max()])
    assert np.abs(net[plane.point[~at_ends]]).max() < 1e-6 * plane.width
