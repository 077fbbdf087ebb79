"""Drawing a J-V curve."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ddhet.arrays import Array
from ddhet.readers.measured.curves import MeasuredCurve
from ddhet.report.measured import draw_measured
from ddhet.report.style import BLUE, GREEN, GREY, ORANGE, VERMILION, log_y, note
from ddhet.studies.jv.merit import figure_rows
from ddhet.studies.jv.result import Sweep

_MOST_DOTS = 40


class _Mark(NamedTuple):
    voltage: float
    current: float
    label: str
    marker: str
    colour: str


def is_dark(sweep: Sweep) -> bool:
    return not sweep.generated


def draw_jv(axes: Axes, sweep: Sweep, measured: Sequence[MeasuredCurve] = ()) -> None:
    """Under light, the curve with its figures of merit; in the dark, |J| on a log scale."""
    axes.set_xlabel("Voltage (V)")
    axes.set_ylabel("Current density (mA/cm²)")
    if not len(sweep.voltage):
        note(axes, "No bias was solved")
        axes.set_xticks([])
    elif is_dark(sweep) and np.any((sweep.voltage != 0) & (sweep.current != 0)):
        _draw_logarithmic(axes, sweep, measured)
    else:
        _draw_linear(axes, sweep, measured)


def _draw_logarithmic(axes: Axes, sweep: Sweep, measured: Sequence[MeasuredCurve]) -> None:
    voltage, first = np.unique(sweep.voltage, return_index=True)
    size = _magnitude(sweep.current[first])
    size[voltage == 0] = np.nan  # there is only rounding
    alone = min(np.sum(voltage < 0), np.sum(voltage > 0)) == 1
    marker = "o" if len(voltage) <= _MOST_DOTS or alone else ""
    axes.plot(voltage, size, color=BLUE, marker=marker, markersize=3.5, label="Simulated")
    if measured:
        draw_measured(axes, [(x.name, x.voltage, _magnitude(x.current)) for x in measured], 36)
        axes.legend(loc="best", fontsize=9, frameon=True)
    sizes = np.concatenate([line.get_ydata() for line in axes.lines])
    log_y(axes, np.nanmin(sizes), np.nanmax(sizes))
    axes.set_ylabel("|Current density| (mA/cm²)")
    axes.grid(color=GREY, alpha=0.25, linewidth=0.5)


def _magnitude(current: Array) -> Array:
    return np.where(current == 0, np.nan, np.abs(current))


def _draw_linear(axes: Axes, sweep: Sweep, measured: Sequence[MeasuredCurve]) -> None:
    shown = {label: value.replace("-", "−") for label, value in figure_rows(sweep)}
    marks = _marks(sweep, shown)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.axvline(0, color=GREY, linewidth=0.6)
    if len(sweep.voltage) > 1:
        # The marks are solutions too, and a coarse sweep's line would otherwise miss them.
        points = {mark.voltage: mark.current for mark in marks}
        points.update(zip(sweep.voltage, sweep.current, strict=True))
        axes.plot(*np.transpose(sorted(points.items())), color=BLUE)
    if len(sweep.voltage) <= _MOST_DOTS:
        axes.plot(sweep.voltage, sweep.current, "o", color=BLUE, markersize=3.5)
    if sweep.vmp and sweep.pmax:
        jmp = -sweep.pmax / sweep.vmp
        factor = "" if sweep.fill_factor is None else f"Fill factor {shown['Fill factor']}"
        axes.fill_between([0, sweep.vmp], jmp, color=ORANGE, alpha=0.15, linewidth=0, label=factor)
    for voltage, current, label, marker, colour in marks:
        axes.plot(voltage, current, marker, color=colour, mec="white", markersize=8, label=label)
    if sweep.efficiency is not None:
        axes.plot([], [], " ", label=f"Efficiency {shown['Efficiency']}")
    handles = axes.get_legend_handles_labels()[0]
    handles.sort(key=lambda handle: str(handle.get_label()).startswith(("Fill", "Efficiency")))
    if measured:
        drawn = len(axes.lines)
        draw_measured(axes, [(x.name, x.voltage, x.current) for x in measured], 36)
        handles += [x for x in axes.lines[drawn:] if not str(x.get_label()).startswith("_")]
        handles.insert(0, Line2D([], [], color=BLUE, label="Simulated"))
    _focus(axes, sweep, max((curve.jsc or 0.0 for curve in measured), default=0.0))
    if handles:  # framed, so that its markers are not taken for data
        axes.legend(handles=handles, loc="best", fontsize=8 if measured else 9, frameon=True)


def _marks(sweep: Sweep, shown: dict[str, str]) -> list[_Mark]:
    marks = []
    if sweep.jsc is not None:
        solved = sweep.profiles.get("short_circuit")
        current = solved.current if solved else -math.copysign(sweep.jsc, sweep.voc or 1)
        marks.append(_Mark(0.0, current, rf"$J_\mathrm{{sc}}$ = {shown['Jsc']}", "s", GREEN))
    if sweep.voc is not None:
        marks.append(_Mark(sweep.voc, 0.0, rf"$V_\mathrm{{oc}}$ = {shown['Voc']}", "D", VERMILION))
    if sweep.vmp and sweep.pmax is not None:
        label = rf"$P_\mathrm{{max}}$ = {shown['Pmax']} at {shown['Vmp']}"
        marks.append(_Mark(sweep.vmp, -sweep.pmax / sweep.vmp, label, "o", ORANGE))
    return marks


def _focus(axes: Axes, sweep: Sweep, measured_jsc: float) -> None:
    """Keep the power quadrant large, however far the current climbs past Voc."""
    if not sweep.voc or not sweep.jsc:
        return
    unit = math.copysign(max(sweep.jsc, measured_jsc), sweep.voc)
    current = sweep.current / unit  # near -1 at short circuit, whichever way the cell faces
    low, high = min(max(current.min(), -3.0), -1.0) - 0.12, 0.55
    if len(current) > 1 or low < current[0] < high:  # never hide the only bias
        bottom, top = sorted((low * unit, high * unit))
        axes.set_ylim(bottom, top)
