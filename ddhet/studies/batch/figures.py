"""A batch's figures against the one or two keys that it varies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from ddhet.arrays import Array
from ddhet.report import style
from ddhet.studies.batch.cases import Cases, Key
from ddhet.studies.batch.ledger import Ledger
from ddhet.studies.batch.solve import OK
from ddhet.studies.jv.result import FIGURES

_LOG_FROM = 50  # the ratio of largest to smallest at which an axis turns logarithmic
_LOG_FIGURES_FROM = 1000  # higher, so that one poor cell does not flatten the rest
_MOST_TICKS, _MOST_TEXT_TICKS, _MOST_MARKERS = 6, 12, 60
_COLOURS = colormaps["viridis"].with_extremes(bad="#D9D9D9")


class _Axis:
    """A key's different values in order, and the place of each case among them, or -1."""

    def __init__(self, key: Key, cases: Cases) -> None:
        levels = [level for level in cases.levels(key) if level is not None]
        numbers = sorted(level for level in levels if isinstance(level, float))
        self.numeric = bool(numbers)
        self.levels: Sequence[Any] = numbers or levels
        places: dict[Any, int] = {level: place for place, level in enumerate(self.levels)}
        found = (places.get(cases[case][key.text], -1) for case in range(len(cases)))
        self.places = np.fromiter(found, int, len(cases))
        self.label = style.plain(key.text, 40) + (f" ({key.unit})" if key.unit else "")

    def spread(self, axes: Axes, which: str, solved: Any) -> Array:
        """Scale an axis to the values, and return each case's coordinate."""
        if not self.numeric:
            self.enumerate(axes, which)
            return np.where(self.places < 0, np.nan, self.places)
        values = np.append(self.levels, np.nan)[self.places]
        shown = values[solved & np.isfinite(values)]
        sizes = np.abs(shown[shown != 0])
        if len(sizes) and sizes.max() >= _LOG_FROM * sizes.min() and _uneven(np.unique(shown)):
            scale = getattr(axes, f"set_{which}scale")
            if shown.min() > 0:
                scale("log")
            else:
                scale("symlog", linthresh=10 ** np.floor(np.log10(sizes.min())))
                getattr(axes, f"{which}axis").get_major_locator().set_params(numticks=_MOST_TICKS)
        return values

    def enumerate(self, axes: Axes, which: str) -> None:
        """Give the values equal room, and label some."""
        most = _MOST_TICKS if self.numeric else _MOST_TEXT_TICKS
        ticks = range(0, len(self.levels), max(1, -(-len(self.levels) // most)))
        levels = [self.levels[tick] for tick in ticks]
        labels = [f"{v:.4g}" if self.numeric else style.plain(v, 16) for v in levels]
        slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        crowded = which == "x" and sum(len(label) + 2 for label in labels) > 30
        getattr(axes, f"set_{which}ticks")(ticks, labels, **(slant if crowded else {}))
        getattr(axes, f"set_{which}lim")(-0.5, max(len(self.levels), 1) - 0.5)


def batch_figure(name: str, keys: Sequence[Key], cases: Cases, ledger: Ledger) -> Figure:
    """Lines for one key. For two, heat maps, or coloured points if the cases form no grid."""
    along = [_Axis(key, cases) for key in keys]
    panels = _panels(ledger)
    figure = style.new_figure((7.6, 5.8) if len(panels) > 2 else style.SIZE)
    with style.styled():
        failed = ledger.done - ledger.statuses[OK]
        title = f"{style.plain(name)}: {len(cases):,} case{'s' * (len(cases) > 1)}"
        figure.suptitle(title + f", of which {failed:,} failed" * bool(failed))
        columns, axes = min(len(panels), 2), None
        for place, (label, values) in enumerate(panels.items(), start=1):
            axes = figure.add_subplot(-(-len(panels) // 2), columns, place, sharex=axes)
            if len(along) == 1:
                _line(axes, along[0], label, values)
            else:
                _map(axes, along[0], along[1], label, values)
        figure.supxlabel(along[0].label, fontsize=10)
        if along[1:]:
            figure.supylabel(along[1].label, fontsize=10)
    return figure


def _panels(ledger: Ledger) -> dict[str, Array]:
    """The figures that exist; in the dark, the current at the farthest bias that all share."""
    names = [name for name in FIGURES if name != "vmp_V"]
    table = np.full((len(names), ledger.done), np.nan)
    shared: set[float] | None = None
    for outcome in ledger:
        if outcome.status == OK:
            table[:, outcome.case] = [outcome.figures.get(name) for name in names]
            shared = set(outcome.voltage) if shared is None else shared & set(outcome.voltage)
    panels = {
        FIGURES[name][1] + f" ({FIGURES[name][2]})" * bool(FIGURES[name][2]): values
        for name, values in zip(names, table, strict=True)
        if np.isfinite(values).any()
    }
    if "Efficiency (%)" in panels:
        del panels["Pmax (mW/cm²)"]  # which would look the same
    if panels:
        return panels
    bias = max(sorted(shared or {0.0}, reverse=True), key=abs)
    currents = (
        abs(o.current[o.voltage.index(bias)]) if o.status == OK and bias in o.voltage else np.nan
        for o in ledger
    )
    return {f"|J| at {bias:g} V (mA/cm²)": np.fromiter(currents, float)}


def _line(axes: Axes, x: _Axis, label: str, values: Array) -> None:
    places = x.spread(axes, "x", np.isfinite(values))
    order = np.argsort(places)
    marker = "o" if len(values) <= _MOST_MARKERS or not x.numeric else ""
    axes.plot(places[order], values[order], "-" * x.numeric + marker, markersize=4)
    axes.set_ylabel(label)
    if _spans_decades(values):
        axes.set_yscale("log")


def _map(axes: Axes, x: _Axis, y: _Axis, label: str, values: Array) -> None:
    known = (x.places >= 0) & (y.places >= 0)
    norm = LogNorm() if _spans_decades(values[known]) else Normalize()
    drawn: Any
    if 0 < len(x.levels) * len(y.levels) <= 1.5 * known.sum():
        image = np.full((len(y.levels), len(x.levels)), np.nan)
        image[y.places[known], x.places[known]] = values[known]
        edges = (np.arange(len(axis.levels) + 1) - 0.5 for axis in (x, y))
        drawn = axes.pcolormesh(*edges, np.ma.masked_invalid(image), cmap=_COLOURS, norm=norm)
        x.enumerate(axes, "x")
        y.enumerate(axes, "y")
        axes.tick_params(length=0)
    else:
        solved = np.isfinite(values)
        size = float(np.clip(4000 / len(values), 2, 40))
        drawn = axes.scatter(
            x.spread(axes, "x", solved), y.spread(axes, "y", solved), size, values,
            cmap=_COLOURS, norm=norm, linewidths=0, plotnonfinite=True,
        )  # fmt: skip
    axes.set_title(label)
    axes.figure.colorbar(drawn, ax=axes)


def _uneven(levels: Array) -> bool:
    """Whether sorted values crowd towards zero, as on a logarithmic range."""
    sizes = np.abs(levels)
    return bool(np.median(sizes) < 0.25 * sizes.max())


def _spans_decades(values: Array) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and 0 < _LOG_FIGURES_FROM * finite.min() <= finite.max())
