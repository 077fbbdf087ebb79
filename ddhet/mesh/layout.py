"""A 2D device as straight pieces that meet only at their ends, each with a layer on either hand."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ddhet.arrays import Array, Indices
from ddhet.errors import DeviceError

OUTSIDE = -1
RESOLUTION = 1e-6  # µm; coordinates are rounded to this
SNAP = 4e-5  # µm; a vertex this close to a line is meant to be on it


class Layout(NamedTuple):
    """The outline, the interfaces and the grain boundaries. Lengths are in µm."""

    points: Array  # [point, 2]
    pieces: Indices  # [piece, 2]: from one point to another
    layers: Indices  # [piece, 2]: on the left hand and on the right, or OUTSIDE
    boundary: Indices  # the grain boundary that each piece is part of, or -1
    contact: Indices  # 0 for the left contact, 1 for the right, or -1

    @property
    def ends(self) -> Array:
        """[piece, end, 2]"""
        return self.points[self.pieces]

    @property
    def is_interface(self) -> Any:
        return (self.layers.min(axis=1) != OUTSIDE) & (self.layers[:, 0] != self.layers[:, 1])

    @property
    def is_slanted(self) -> Any:
        return (self.ends[:, 0] != self.ends[:, 1]).all(axis=1)


def place(point: Any) -> str:
    return f"[{point[0]:.6g}, {point[1]:.6g}]"


def inside(vertices: Any, size: Array) -> Array:
    points = np.array(vertices)
    outside = ((points < -SNAP) | (points > size + SNAP)).any(axis=1)
    if outside.any():
        raise DeviceError(
            f"{place(points[outside][0])} is outside the device; keep x from 0 to {size[0]:g} µm "
            f"(along the stack) and y from 0 to {size[1]:g} µm"
        )
    return points.clip(0, size)


def straightened(layout: Layout, spare: Sequence[bool] = ()) -> Layout:
    """Without the points at which nothing bends, branches or changes, nor the `spare` bends."""
    points, pieces = layout.points, layout.pieces.copy()
    layers, kept = layout.layers.copy(), np.ones(len(pieces), dtype=bool)
    meeting: list[list[int]] = [[] for _ in points]
    for piece, ends in enumerate(pieces.tolist()):
        for end in ends:
            meeting[end].append(piece)
    for point, met in enumerate(meeting):
        if len(met) != 2:
            continue
        before, after = met
        for piece, end in ((before, 1), (after, 0)):
            if pieces[piece, end] != point:
                pieces[piece], layers[piece] = pieces[piece, ::-1], layers[piece, ::-1]
        start, stop = pieces[before, 0], pieces[after, 1]
        (a, b), (c, d) = points[point] - points[start], points[stop] - points[point]
        straight = abs(a * d - b * c) <= RESOLUTION * np.hypot(a + c, b + d) and a * c + b * d > 0
        straight = spare[point] if spare else straight
        if straight and all(np.array_equal(x[before], x[after]) for x in (layers, *layout[3:])):
            pieces[before, 1], kept[after] = stop, False
            meeting[stop][meeting[stop].index(after)] = before
    used, index = np.unique(pieces[kept], return_inverse=True)
    return Layout(points[used], index.reshape(-1, 2), layers[kept], *(x[kept] for x in layout[3:]))
