"""Maps of a 2D solution: a quantity in colour, with streamlines and the device's lines on it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ddhet.arrays import Array, Indices
from ddhet.device.geometry import Pairs
from ddhet.device.stack import Device
from ddhet.mesh.layout import Layout
from ddhet.report.depth import AXES_SHARE, NAME_POINTS, Scale, layers_met, space_charge_edges
from ddhet.report.profiles import at_equilibrium
from ddhet.report.style import BLACK, GREY, PURPLE, SIZE, plain, power_of_ten
from ddhet.solver.fields import Field


class _Kind(NamedTuple):
    label: str
    colours: tuple[str, float, float]  # a colour map, and its part that is light enough for lines
    flow: str
    carriers: tuple[int, int]  # the flow, as multiples of Jn and Jp


class _Shades(NamedTuple):
    image: Array
    low: float  # the ends of the colour bar
    high: float
    ticks: dict[int, str]


MAPS = {
    "potential": _Kind("Potential (V)", ("RdYlBu_r", 0.12, 0.88), "Current", (1, 1)),
    "electrons": _Kind("$n$ (cm⁻³)", ("Blues", 0, 0.7), "Flow of electrons", (-1, 0)),
    "holes": _Kind("$p$ (cm⁻³)", ("Oranges", 0, 0.65), "Flow of holes", (0, 1)),
    "recombination": _Kind("$R$ (cm⁻³ s⁻¹)", ("PRGn", 0.12, 0.88), "Current", (1, 1)),
}
_COLUMNS = 900
_ASPECTS = (0.36, 0.75)  # height over length; a device beyond these is stretched
_MARGINS = 1.45  # inches above and below the axes
_DENSITY_DECADES, _RATE_DECADES = 10, 5
_FAINTEST_FLOW = 1e-5  # of the strong currents; Jn and Jp may cancel to rounding
_LINES: dict[str, dict[str, Any]] = {
    "Interface": {"color": BLACK, "linewidth": 1.1},
    "Grain boundary": {"color": BLACK, "linewidth": 2.4, "linestyle": (0, (1.5, 1))},
    "Contact": {"color": GREY, "linewidth": 5},
}
_FLOW: dict[str, Any] = {"color": "#4D4D4D", "linewidth": 0.55}


class Map:
    """One operating point, sampled once for all its maps. `rest` sets the scales of the axes."""

    def __init__(self, device: Device, field: Field, rest: Field) -> None:
        from ddhet.mesh.shapes import layout_of  # which loads Shapely

        self._device, self._field, self._layout = device, field, layout_of(device)
        self._size = thickness, width = field.x.max(), field.y.max()
        middle = rest.cut((0, width / 2), (thickness, width / 2))
        bending = space_charge_edges(layers_met(device, middle)[1], middle)
        self._x, self._y = Scale(_knots(self._layout, 0, bending)), Scale(_knots(self._layout, 1))
        self._aspect = float(np.clip(width / thickness, *_ASPECTS))
        self.figure_size = SIZE[0], SIZE[0] * AXES_SHARE * self._aspect + _MARGINS
        # Pixels are even on the page, and so not in µm where thin regions are magnified.
        counts = _COLUMNS, round(_COLUMNS * self._aspect)
        self._grid = [(np.arange(n) + 0.5) * x / n for x, n in zip(self._size, counts, strict=True)]
        self._places = self._x.inverse(self._grid[0]), self._y.inverse(self._grid[1])
        self._raster = Raster(field.x, field.y, field.triangles, *self._places)

    def draw(self, figure: Figure, kind: str, cuts: Sequence[Pairs] = ()) -> None:
        axes = figure.subplots()
        page = axes.transLimits + axes.transAxes  # takes what the scales have already stretched
        self._colour(axes, kind, page)
        keys = self._outline(axes) + self._streamlines(axes, MAPS[kind], page)
        self._x.apply(axes)
        self._y.apply(axes, "y", AXES_SHARE * self._aspect)
        axes.set_box_aspect(self._aspect)
        axes.tick_params(direction="out", right=False, pad=3)
        axes.set_xlabel(self._x.label("x (µm)"))
        axes.set_ylabel("y (µm)" + ", piecewise linear" * self._y.piecewise)
        self._name_layers(axes)
        for number, cut in enumerate(cuts, start=1):
            (line,) = self._bent(np.array([cut]))
            axes.plot(*line.T, color=PURPLE, linewidth=1.6, clip_on=False, zorder=4)
            _tag(axes, f"cut {number}", line[0] + 0.1 * (line[-1] - line[0]), PURPLE)
        axes.legend(
            handles=keys,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=3.8,
            ncols=len(keys),
            fontsize=NAME_POINTS,
        )

    def _shades(self, kind: str) -> _Shades:
        field, sample = self._field, self._raster.sample
        if kind == "potential":
            image = sample(field.psi)
            return _Shades(
                image, float(np.nanmin(image)) - 1e-6, float(np.nanmax(image)) + 1e-6, {}
            )
        if kind == "recombination":
            rate = field.recombination * (not at_equilibrium(field))
            size = np.abs(rate).clip(1e-12 * np.abs(rate).max() + 1e-300)
            return _signed_decades(np.sign(sample(rate)), sample(np.log10(size)))
        image = sample(np.log10((field.n if kind == "electrons" else field.p).clip(1e-300)))
        high = math.floor(np.nanmax(image)) + 1
        low = max(math.floor(np.nanmin(image)), high - _DENSITY_DECADES)
        return _Shades(image, low, high, {x: _decade(x) for x in _whole_numbers(low, high)})

    def _colour(self, axes: Axes, kind: str, page: Any) -> None:
        (image, low, high, ticks), (name, *part) = self._shades(kind), MAPS[kind].colours
        if kind == "recombination":  # zero stays at the colour map's white middle
            part = [0.5 + (part[1] - 0.5) * x / max(-low, high) for x in (low, high)]
        drawn = axes.imshow(
            image,
            ListedColormap(matplotlib.colormaps[name](np.linspace(part[0], part[1], 256))),
            vmin=low,
            vmax=high,
            origin="lower",
            extent=(0, self._size[0], 0, self._size[1]),
            aspect="auto",
            interpolation="nearest",
            transform=page,
        )
        bar = axes.figure.colorbar(
            drawn,
            cax=axes.inset_axes((1.03, 0, 0.03, 1)),
            label=MAPS[kind].label,
            extend="min" if np.nanmin(image) < low else "neither",
        )
        if ticks:
            bar.set_ticks(list(ticks), labels=list(ticks.values()))

    def _outline(self, axes: Axes) -> list[Line2D]:
        """Returns the legend's keys."""
        layout, keys = self._layout, []
        chosen = layout.is_interface, layout.boundary >= 0, layout.contact >= 0
        for (label, look), pieces in zip(_LINES.items(), chosen, strict=True):
            if pieces.any():
                lines = list(self._bent(layout.ends[pieces]))
                drawn = LineCollection(lines, zorder=3, clip_on=False, **look)
                axes.add_collection(drawn, autolim=False)
                keys.append(Line2D([], [], label=label, solid_capstyle="butt", **look))
        return keys

    def _bent(self, ends: Array) -> Array:
        """Straight lines, [line, end, 2], with a vertex wherever a scale bends them."""
        start, step = ends[:, :1], np.diff(ends, axis=1)
        shares = [np.tile([0.0, 1.0], (len(ends), 1))]
        for axis, scale in enumerate((self._x, self._y)):
            if scale.piecewise:
                run = step[..., axis]
                shares.append((scale.knots - start[..., axis]) / np.where(run == 0, np.inf, run))
        return start + step * np.sort(np.hstack(shares).clip(0, 1))[..., None]

    def _streamlines(self, axes: Axes, kind: _Kind, page: Any) -> list[Line2D]:
        field = self._field
        if at_equilibrium(field):
            return []
        flow = kind.carriers[0] * field.jn + kind.carriers[1] * field.jp
        u, v = map(self._raster.sample, flow)
        either = self._raster.sample(np.hypot(*field.jn) + np.hypot(*field.jp))
        faint = ~(np.hypot(u, v) > _FAINTEST_FLOW * np.nanpercentile(either[::4, ::4], 90))
        if faint.all():
            return []
        u /= np.gradient(self._places[0], self._grid[0])
        v /= np.gradient(self._places[1], self._grid[1])[:, None]
        axes.streamplot(
            self._grid[0],
            self._grid[1],
            np.ma.array(np.nan_to_num(u), mask=faint),
            np.ma.array(np.nan_to_num(v), mask=faint),
            density=(0.8, 0.25 + 0.6 * self._aspect),
            arrowsize=0.7,
            transform=page,
            **_FLOW,
        )
        return [Line2D([], [], label=kind.flow, marker=">", markersize=3, **_FLOW)]

    def _name_layers(self, axes: Axes) -> None:
        """Above the map, those at its upper edge; the others where they are thickest."""
        from scipy.ndimage import distance_transform_edt

        layer = self._raster.sample(self._field.layer.astype(float)).round()
        top = self._places[1][-1]
        names, faces = layers_met(self._device, self._field.cut((0, top), (self._size[0], top)))
        self._x.name_layers(axes, names, faces)
        for index, name in enumerate(x.name for x in self._device.layers):
            if name not in names and (layer == index).any():
                depth = distance_transform_edt(np.pad(layer == index, 1))[1:-1, 1:-1]
                deepest = np.argwhere(depth == depth.max())
                row, column = deepest[len(deepest) // 2]
                _tag(axes, plain(name, 14), (self._places[0][column], self._places[1][row]), BLACK)


def _knots(layout: Layout, axis: int, more: Sequence[float] = ()) -> Array:
    """Where a scale may bend: at corners of layers and contacts, but not within a slanted run."""
    bounding = layout.layers[:, 0] != layout.layers[:, 1]
    slanted = np.sort(layout.ends[layout.is_slanted & bounding, :, axis], axis=1)
    knots = np.unique([*layout.ends[bounding, :, axis].ravel(), *more])
    begun, ended = np.sort(slanted, axis=0).T
    before = np.searchsorted(begun, knots) > np.searchsorted(ended, knots)
    after = np.searchsorted(begun, knots, "right") > np.searchsorted(ended, knots, "right")
    return knots[~(before & after)]


def _signed_decades(sign: Array, power: Array) -> _Shades:
    """The decades by which sign·10^power exceeds a floor, with that sign."""
    floor = math.floor(np.nanmax(power)) + 1 - _RATE_DECADES
    image = sign * np.maximum(power - floor, 0)
    if not np.nan_to_num(image).any():
        return _Shades(image, 0, 1, {0: "0"})
    low, high = min(math.floor(np.nanmin(image)), 0), max(math.ceil(np.nanmax(image)), 0)
    ticks = {x: "−" * (x < 0) + _decade(floor + abs(x)) for x in _whole_numbers(low, high)}
    return _Shades(image, low, high, ticks | {0: ("±" if low else "≤") + _decade(floor)})


def _decade(power: int) -> str:
    return power_of_ten(10.0**power)


def _whole_numbers(low: int, high: int) -> list[int]:
    return [
        round(x) for x in MaxNLocator(6, integer=True).tick_values(low, high) if low <= x <= high
    ]


def _tag(axes: Axes, text: str, point: Any, colour: str) -> None:
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour, "linewidth": 0.6}
    axes.annotate(
        text, tuple(point), ha="center", va="center", fontsize=NAME_POINTS, bbox=box, zorder=5
    )


class Raster:
    """Linear interpolation from the points (x, y) to every crossing of sorted columns and rows."""

    def __init__(self, x: Array, y: Array, triangles: Indices, columns: Array, rows: Array) -> None:
        triangles = np.take_along_axis(triangles, np.argsort(y[triangles], axis=1), axis=1)
        cell, row = _spans(*np.searchsorted(rows, y[triangles[:, ::2].T]))
        # A row crosses the side from the lowest corner to the highest, and one of the other two.
        (low, middle, high), level = triangles[cell].T, rows[row]
        under = level < y[middle]
        tails = np.array([low, np.where(under, low, middle)])
        heads = np.array([high, np.where(under, middle, high)])
        rise = (level - y[tails]) / (y[heads] - y[tails])
        ends = x[tails] + rise * (x[heads] - x[tails])
        # The slack keeps rounding from leaving a pixel to neither of two neighbours.
        slack = 1e-12 * np.abs(columns).max()
        reach = np.sort(ends, axis=0) + np.array([[-slack], [slack]])
        strip, column = _spans(*np.searchsorted(columns, reach))
        first, second = ends[:, strip]
        run = ((columns[column] - first) / np.where(first == second, 1, second - first)).clip(0, 1)
        across, rise = np.array([1 - run, run]), rise[:, strip]
        self._points = np.concatenate([tails[:, strip], heads[:, strip]])
        self._weights = np.concatenate([across * (1 - rise), across * rise])
        self._pixels, self.shape = row[strip] * len(columns) + column, (len(rows), len(columns))

    def sample(self, values: Array) -> Array:
        """[row, column]; NaN where there is no triangle."""
        image = np.full(self.shape, np.nan)
        image.ravel()[self._pixels] = np.einsum("kp,kp->p", self._weights, values[self._points])
        return image


def _spans(starts: Indices, stops: Indices) -> tuple[Indices, Indices]:
    """All members of the ranges: which range each is in, and the member."""
    counts = stops - starts
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (stops - np.cumsum(counts))[which]
