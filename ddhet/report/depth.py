"""The position axis of a profile: layers shaded and named, and thin ones magnified."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.markers import TICKUP
from matplotlib.textpath import text_to_path

from ddhet.arrays import Array
from ddhet.device.stack import Device, layer_faces
from ddhet.report.style import GREY, SHADE, plain
from ddhet.solver.fields import Cut
from ddhet.solver.results import Profile

AXES_SHARE = 0.72  # of the figure's width; the layout is not known until it is drawn
NAME_POINTS, _TICK_POINTS = 8.5, 9.0
_VISIBLE_BENDING = 0.05  # V


class Scale:
    """From 0 to the last knot: linear if every stretch between knots shows, else piecewise so."""

    def __init__(self, knots: Array) -> None:
        self.knots = knots = np.sort(knots)[np.append(True, np.diff(np.sort(knots)) > 1e-8)]
        shares = np.diff(knots) / knots[-1]
        self.piecewise = bool(shares.min() < min(0.03, 0.3 / len(shares)))
        if self.piecewise:
            shares = np.maximum(shares, min(0.3, 1.2 / len(shares)))
        places = np.append(0.0, np.cumsum(shares) / shares.sum()) * knots[-1]
        self.forward = partial(_polyline, knots, places)
        self.inverse = partial(_polyline, places, knots)

    def apply(self, axes: Axes, direction: str = "x", share: float = AXES_SHARE) -> None:
        """The axis is about so long a `share` of the figure's width. The data stay in µm."""
        if self.piecewise:
            getattr(axes, f"set_{direction}scale")(
                "function", functions=(self.forward, self.inverse)
            )
            decimals = max(0, 1 - math.floor(math.log10(np.diff(self.knots).min())))
            labels = [np.format_float_positional(x, decimals, trim="-") for x in self.knots]
            widths = [6 + (_width(x, _TICK_POINTS) if direction == "x" else 6) for x in labels]
            ends_first = [0, len(labels) - 1, *range(1, len(labels) - 1)]
            kept = _apart(self._points(axes, share) * self.forward(self.knots), widths, ends_first)
            getattr(axes, f"set_{direction}ticks")(self.knots[kept], [labels[i] for i in kept])
        getattr(axes, f"set_{direction}lim")(0, self.knots[-1])

    def label(self, text: str) -> str:
        return text + ", piecewise linear: thin regions are magnified" * self.piecewise

    def name_layers(self, axes: Axes, names: Sequence[str], faces: Array) -> None:
        """Above the axes: level if all fit; else upright, leaving out those that have no room."""
        points = self._points(axes, AXES_SHARE)
        faces = points * self.forward(faces)
        centres, room = (faces[:-1] + faces[1:]) / 2, np.diff(faces)
        widest_first = np.argsort(-room.round(3), kind="stable").tolist()
        labels = [plain(name, 24) for name in names]
        kept = _apart(centres, [_width(x, NAME_POINTS) + 5 for x in labels], widest_first)
        upright = len(kept) < len(labels)
        if upright:
            labels = [plain(name, 14) for name in names]
            kept = _apart(centres, [1.35 * NAME_POINTS] * len(labels), widest_first)
        middles = self.inverse(centres / points)
        if upright:  # a tick tells which layer each name belongs to
            ticks = (middles[kept], np.ones(len(kept)))
            across = axes.get_xaxis_transform()
            axes.plot(*ticks, ls="", marker=TICKUP, ms=4, c=GREY, transform=across, clip_on=False)
        for index in kept:
            axes.annotate(
                labels[index],
                (middles[index], 1),
                xycoords=("data", "axes fraction"),
                xytext=(0, 6 if upright else 3),
                textcoords="offset points",
                ha="center",
                va="bottom",
                rotation=90 if upright else 0,
                fontsize=NAME_POINTS,
                annotation_clip=False,
            )

    def _points(self, axes: Axes, share: float) -> float:
        """About how many points a unit of `forward` takes."""
        return axes.figure.bbox.width / axes.figure.dpi * 72 * share / self.knots[-1]


class DepthAxis:
    """The layers that a profile meets, on a scale that shows them all.

    `profile` tells where the bands bend, so that a wafer's space-charge regions are magnified too.
    """

    def __init__(self, device: Device, profile: Profile) -> None:
        self._names, self._faces = layers_met(device, profile)
        self._scale = Scale(np.append(self._faces, space_charge_edges(self._faces, profile)))
        self._label, self._boundaries = "Position (µm)", np.empty(0)
        if isinstance(profile, Cut):
            self._label = "Distance along the cut (µm)"
            self._boundaries = _boundaries_crossed(device, profile)

    def apply(self, axes: Axes, *, names: bool = True, label: bool = True) -> None:
        """Scale and shade the axes; `names` go above them and the `label` below."""
        self._scale.apply(axes)
        across = axes.get_xaxis_transform()
        shaded = list(zip(self._faces[:-1:2], np.diff(self._faces)[::2], strict=True))
        if len(self._names) > 1:
            axes.broken_barh(shaded, (0, 1), transform=across, color=SHADE, linewidth=0, zorder=0)
        for knot in np.setdiff1d(self._scale.knots, self._faces):
            axes.axvline(knot, color=GREY, linewidth=0.7, linestyle=":", zorder=1)
        if len(self._boundaries):
            look: Any = {"color": GREY, "linewidth": 0.9, "linestyle": "--", "zorder": 1}
            axes.vlines(self._boundaries, 0, 1, transform=across, label="Grain\nboundary", **look)
        if names:
            self._scale.name_layers(axes, self._names, self._faces)
        if label:
            axes.set_xlabel(self._scale.label(self._label))
        else:
            axes.tick_params(labelbottom=False)


def layers_met(device: Device, profile: Profile) -> tuple[list[str], Array]:
    """Their names in order, and where each starts and the last one ends."""
    if not isinstance(profile, Cut):
        return [layer.name for layer in device.layers], layer_faces(device)
    first = np.flatnonzero(np.diff(profile.layer, prepend=-1))
    faces = np.array([0, *profile.x[first[1:]], math.dist(profile.start, profile.end)])
    return [device.layers[index].name for index in profile.layer[first]], faces


def space_charge_edges(faces: Array, profile: Profile) -> list[float]:
    """Round positions just past any band bending that is a sliver of a thick layer."""
    edges, met = [], np.cumsum(np.diff(profile.layer, prepend=profile.layer[0]) != 0)
    for index in np.flatnonzero(np.diff(faces) > 0.25 * faces[-1]):
        x, psi = (values[met == index] for values in (profile.x, profile.psi))
        left, right = faces[index : index + 2]
        bending = np.abs(psi - np.interp((left + right) / 2, x, psi))
        for face, inward, at_face in ((left, 1, bending[0]), (right, -1, bending[-1])):
            depth = np.abs(x - face)
            reach = depth[(bending > 0.02 * at_face) & (depth < (right - left) / 2)].max(initial=0)
            if at_face > _VISIBLE_BENDING and 0 < reach < 0.02 * (right - left):
                unit = 10.0 ** math.floor(math.log10(1.5 * reach))
                edges.append(face + inward * unit * math.ceil(1.5 * reach / unit))
    return edges


def _boundaries_crossed(device: Device, cut: Cut) -> Array:
    """How far along the cut it meets grain boundaries, other than by running along them."""
    import shapely

    from ddhet.mesh.shapes import layout_of

    layout, line = layout_of(device), shapely.linestrings([cut.start, cut.end])
    met = shapely.intersection(shapely.linestrings(layout.ends)[layout.boundary >= 0], line)
    points = met[(shapely.get_type_id(met) == shapely.GeometryType.POINT) & ~shapely.is_empty(met)]
    return np.unique(shapely.line_locate_point(line, points))


def _polyline(xs: Array, ys: Array, x: Array) -> Array:
    """Interpolation that carries on past the ends, so that it stays invertible when panning."""
    piece = np.clip(np.searchsorted(xs, x) - 1, 0, len(xs) - 2)
    return ys[piece] + (x - xs[piece]) * (np.diff(ys) / np.diff(xs))[piece]


def _width(text: str, points: float) -> float:
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=points), False)[0]


def _apart(centres: Array, widths: Sequence[float], order: Sequence[int]) -> list[int]:
    """The labels to keep so that none overlap, preferring those early in `order`."""
    kept: list[int] = []
    for i in order:
        if all(abs(centres[i] - centres[j]) >= (widths[i] + widths[j]) / 2 for j in kept):
            kept.append(i)
    return sorted(kept)
