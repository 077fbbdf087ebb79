"""The position axis of a profile: layers shaded and named, and thin ones magnified."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.markers import TICKUP
from matplotlib.textpath import text_to_path

from ddhet.arrays import Array
from ddhet.device.stack import Device
from ddhet.report.style import GREY, SHADE, plain
from ddhet.studies.results import Profile

_AXES_SHARE = 0.72  # of the figure's width; the layout is not known until it is drawn
_NAME_POINTS, _TICK_POINTS = 8.5, 9.0
_VISIBLE_BENDING = 0.05  # V


class DepthAxis:
    """Linear if every layer shows, else piecewise linear. The data stay in µm either way.

    `profile` tells where the bands bend, so that a wafer's space-charge regions are magnified too.
    """

    def __init__(self, device: Device, profile: Profile) -> None:
        self._names = [layer.name for layer in device.layers]
        self._faces = np.cumsum([0.0] + [layer.thickness for layer in device.layers])
        self._knots = np.unique([*self._faces, *_space_charge_edges(self._faces, profile)])
        shares = np.diff(self._knots) / self._knots[-1]
        self.piecewise = bool(shares.min() < min(0.03, 0.3 / len(shares)))
        if self.piecewise:
            shares = np.maximum(shares, min(0.3, 1.2 / len(shares)))
        self._places = np.append(0.0, np.cumsum(shares) / shares.sum())

    def apply(self, axes: Axes, *, names: bool = True, label: bool = True) -> None:
        """Scale and shade the axes; `names` go above them and the `label` below."""
        if self.piecewise:
            forward = partial(_polyline, self._knots, self._places)
            inverse = partial(_polyline, self._places, self._knots)
            axes.set_xscale("function", functions=(forward, inverse))
            self._tick_knots(axes)
        axes.set_xlim(0, self._faces[-1])
        across = axes.get_xaxis_transform()
        shaded = list(zip(self._faces[:-1:2], np.diff(self._faces)[::2], strict=True))
        if len(self._names) > 1:
            axes.broken_barh(shaded, (0, 1), transform=across, color=SHADE, linewidth=0, zorder=0)
        for knot in np.setdiff1d(self._knots, self._faces):
            axes.axvline(knot, color=GREY, linewidth=0.7, linestyle=":", zorder=1)
        if names:
            self._name_layers(axes)
        if label:
            scale = ", piecewise linear: thin regions are magnified" if self.piecewise else ""
            axes.set_xlabel(f"Position (µm){scale}")
        else:
            axes.tick_params(labelbottom=False)

    def _points(self, axes: Axes, x: Array) -> Array:
        """About how far along the axes each position lies, in points."""
        width = axes.figure.bbox.width / axes.figure.dpi * 72 * _AXES_SHARE
        return width * _polyline(self._knots, self._places, x)

    def _tick_knots(self, axes: Axes) -> None:
        decimals = max(0, 1 - math.floor(math.log10(np.diff(self._knots).min())))
        labels = [np.format_float_positional(x, decimals, trim="-") for x in self._knots]
        widths = [_width(label, _TICK_POINTS) + 6 for label in labels]
        ends_first = [0, len(labels) - 1, *range(1, len(labels) - 1)]
        kept = _apart(self._points(axes, self._knots), widths, ends_first)
        axes.set_xticks(self._knots[kept], [labels[index] for index in kept])

    def _name_layers(self, axes: Axes) -> None:
        """Level if all names fit; else upright, leaving out those that still have no room."""
        faces = self._points(axes, self._faces)
        centres, room = (faces[:-1] + faces[1:]) / 2, np.diff(faces)
        widest_first = np.argsort(-room.round(3), kind="stable").tolist()
        labels = [plain(name, 24) for name in self._names]
        kept = _apart(centres, [_width(x, _NAME_POINTS) + 5 for x in labels], widest_first)
        upright = len(kept) < len(labels)
        if upright:
            labels = [plain(name, 14) for name in self._names]
            kept = _apart(centres, [1.35 * _NAME_POINTS] * len(labels), widest_first)
        middles = _polyline(self._points(axes, self._knots), self._knots, centres)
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
                fontsize=_NAME_POINTS,
                annotation_clip=False,
            )


def _space_charge_edges(faces: Array, profile: Profile) -> list[float]:
    """Round positions just past any band bending that is a sliver of a thick layer."""
    edges = []
    for index in np.flatnonzero(np.diff(faces) > 0.25 * faces[-1]):
        x, psi = (values[profile.layer == index] for values in (profile.x, profile.psi))
        left, right = faces[index : index + 2]
        bending = np.abs(psi - np.interp((left + right) / 2, x, psi))
        for face, inward, at_face in ((left, 1, bending[0]), (right, -1, bending[-1])):
            depth = np.abs(x - face)
            reach = depth[(bending > 0.02 * at_face) & (depth < (right - left) / 2)].max(initial=0)
            if at_face > _VISIBLE_BENDING and 0 < reach < 0.02 * (right - left):
                unit = 10.0 ** math.floor(math.log10(1.5 * reach))
                edges.append(face + inward * unit * math.ceil(1.5 * reach / unit))
    return edges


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
