"""Tensor grids for devices whose lines are all parallel to the axes."""

from itertools import pairwise

import numpy as np

from ddhet.arrays import Array, Indices
from ddhet.device.constants import MICROMETRE
from ddhet.device.limits import MIN_NODES_PER_LAYER
from ddhet.device.stack import Device, layer_faces
from ddhet.mesh.layout import OUTSIDE, Layout
from ddhet.mesh.plane import Plane, joined
from ddhet.mesh.spacing import Ruler, Spacing, factor_for, ruler
from ddhet.mesh.tensor import tensor_patches
from ddhet.solver.meshing import layer_nodes
from ddhet.solver.plane.scales import BULK, is_active, layer_spacings

ROWS = 3  # of a device with no lateral structure; the fewest that periodic sides allow


def tensor_plane(device: Device, layout: Layout, nodes: int, uniform: bool) -> Plane:
    assert device.geometry is not None
    periodic = device.geometry.periodic
    layout = layout._replace(points=layout.points * MICROMETRE)
    faces = layer_faces(device) * MICROMETRE
    if _is_planar(layout, faces):
        depths = layer_nodes(
            device, max(nodes // ROWS, MIN_NODES_PER_LAYER * len(device.layers)), uniform
        )
        x = np.concatenate([*(a + z[:-1] for a, z in zip(faces, depths, strict=False)), faces[-1:]])
        y = np.linspace(0, layout.points[:, 1].max(), ROWS + periodic)
    else:
        x, y = _axes(device, layout, nodes, uniform)
    vertex = np.arange(len(x) * len(y)).reshape(len(x), len(y))
    columns, rows = _extents(layout, x, y)

    def edges(chosen: Array) -> Indices:
        runs = [
            vertex[i : j + 1, k : m + 1].ravel()
            for (i, j), (k, m) in zip(columns[chosen], rows[chosen], strict=True)
        ]
        return np.hstack([[run[:-1], run[1:]] for run in runs])

    twin = np.column_stack([vertex[:, :-1], vertex[:, 0]]).ravel() if periodic else None
    contacts = [edges(layout.contact == side) for side in (0, 1)]
    lines = [edges(layout.boundary == x) for x in range(len(device.geometry.grain_boundaries))]
    return joined(tensor_patches(x, y, _cells(layout, x, y)), contacts, lines, twin)


def _is_planar(layout: Layout, faces: Array) -> bool:
    across = layout.ends[:, 0, 0] == layout.ends[:, 1, 0]
    return (
        len(np.unique(layout.points[:, 1])) == 2
        and layout.boundary.max() < 0
        and np.array_equal(np.sort(layout.ends[across, 0, 0]), faces)
    )


def _extents(layout: Layout, x: Array, y: Array) -> tuple[Indices, Indices]:
    """The first and the last column of each piece, and likewise its rows."""
    ends = np.sort(layout.ends, axis=1)
    return np.searchsorted(x, ends[..., 0]), np.searchsorted(y, ends[..., 1])


def _cells(layout: Layout, x: Array, y: Array) -> Indices:
    """The layer of each rectangle, from the changes of layer along each row."""
    columns, rows = _extents(layout, x, y)
    changes = np.zeros((len(x), len(y) - 1), dtype=np.intp)
    rising = np.sign(layout.ends[:, 1, 1] - layout.ends[:, 0, 1]).astype(int)
    steps = rising * (layout.layers[:, 1] - layout.layers[:, 0])
    for column, (low, high), step in zip(columns[:, 0], rows, steps, strict=True):
        changes[column, low:high] += step
    return OUTSIDE + np.cumsum(changes[:-1], axis=0)


def _axes(device: Device, layout: Layout, nodes: int, uniform: bool) -> list[Array]:
    assert device.geometry is not None
    breaks = [np.unique(layout.points[:, axis]) for axis in (0, 1)]
    blocks, spacings = _cells(layout, *breaks), layer_spacings(device)
    rulers = []
    for axis, cuts in enumerate(breaks):
        ends = layout.ends[is_active(layout), :, axis]
        # Along a line that ends on a side, nothing happens at the side.
        sharp = (ends[:, :1] == ends[:, 1:]) | ((ends > 0) & (ends < cuts[-1]))
        marks = np.unique(ends[sharp])
        if axis and device.geometry.periodic:
            marks = np.concatenate([marks - cuts[-1], marks, marks + cuts[-1]])
        rulers.append(
            [
                Ruler(np.array([0, b - a]), np.array([0, (b - a) / breaks[0][-1]]))
                if uniform
                else _ruler(a, b, marks, [spacings[x] for x in np.unique(layers)], cuts[-1])
                for (a, b), layers in zip(pairwise(cuts), blocks.swapaxes(0, axis), strict=True)
            ]
        )
    fewest = [[-(-ROWS // len(axis))] for axis in rulers]

    def counts(factor: float) -> list[Indices]:
        return [
            np.maximum([x.cells(factor) for x in axis], least)
            for axis, least in zip(rulers, fewest, strict=True)
        ]

    columns, rows = _extents(layout, *breaks)

    def total(factor: float) -> float:
        i, j = (np.append(0, np.cumsum(cells)) for cells in counts(factor))
        doubled = (np.diff(i[columns]) + np.diff(j[rows]))[layout.is_interface].sum()
        return float((i[-1] + 1) * (j[-1] + 1) + doubled)

    return [
        np.concatenate(
            [
                *(a + x.divided(n)[:-1] for a, x, n in zip(cuts, axis, cells, strict=False)),
                cuts[-1:],
            ]
        )
        for cuts, axis, cells in zip(breaks, rulers, counts(factor_for(total, nodes)), strict=True)
    ]


def _ruler(start: float, stop: float, marks: Array, spacings: list[Spacing], whole: float) -> Ruler:
    """Between two breaks of an axis: dense toward the nearest marks, for the layers there."""
    before = start - marks[marks <= start].max(initial=-np.inf)
    after = marks[marks >= stop].min(initial=np.inf) - start

    def density(places: Array) -> Array:
        distance = np.minimum(before + places, after - places)
        return np.max([x.density(distance) for x in spacings], axis=0) + BULK / whole

    return ruler(stop - start, density)
