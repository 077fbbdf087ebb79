"""The figure of a band offset: the supercell's potential, and the band edges on each side."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ddhet.arrays import Array
from ddhet.offsets.analysis import Offsets
from ddhet.report.style import BLACK, BLUE, GREEN, GREY, SHADE, VERMILION, new_figure, plain, styled


def offset_figure(offsets: Offsets) -> Figure:
    """The first material is drawn first, wherever the cell begins; depths are the cell's."""
    figure = new_figure((6.8, 5.6))
    with styled():
        bands, potential = figure.subplots(2, sharex=True)
        first, second = offsets.slabs
        margin = 0.06 * offsets.profile.length
        start = first.extent.start - margin
        depths = np.linspace(start, start + offsets.profile.length + 2 * margin, 1500)
        for axes in (bands, potential):
            for turn in (-offsets.profile.length, 0):
                extent = second.extent
                axes.axvspan(extent.start + turn, extent.end + turn, color=SHADE, linewidth=0)
        _draw_potential(potential, offsets, depths)
        _draw_bands(bands, offsets)
        potential.set(xlim=depths[[0, -1]], xlabel="Depth (Å)")
        bands.set_title(_headline(offsets))
    return figure


def _draw_potential(axes: Axes, offsets: Offsets, depths: Array) -> None:
    profile = offsets.profile
    axes.plot(depths, profile.at(depths), color=GREY, linewidth=0.8, label="Planar average")
    axes.plot(depths, profile.at(depths, offsets.windows), color=GREEN, label="Macroscopic average")
    for slab, label in zip(offsets.slabs, ("Plateaus", None), strict=True):
        plateau = slab.plateau
        ends = [plateau.centre + side * plateau.width / 2 for side in (-1, 1)]
        axes.plot(ends, [plateau.at(end) for end in ends], ":", color=BLACK, lw=2.5, label=label)
    low, high = axes.get_ylim()
    axes.set(ylim=(low, high + 0.16 * (high - low)), ylabel="Potential energy (eV)")
    axes.legend(ncol=3, loc="upper center", fontsize=9)


def _draw_bands(axes: Axes, offsets: Offsets) -> None:
    """Level, with the slope of a polar cell removed; the edges as they slope are drawn faintly."""
    first, second = offsets.slabs
    zero = first.plateau.level + first.valence
    if offsets.chosen:  # so that the sloping edges meet the level ones at that interface
        zero = first.plateau.at((first.extent.end, first.extent.start)[offsets.chosen - 1])
        zero += first.valence
    for slab, top in ((first, 0.0), (second, offsets.delta_ev(offsets.lineup))):
        ends = [slab.extent.start, slab.extent.end]
        sloping = np.array([slab.plateau.at(end) + slab.valence - zero for end in ends])
        for rise, colour, name in ((0.0, VERMILION, "$E_V$"), (slab.gap, BLUE, "$E_C$")):
            if rise is None:
                continue
            axes.plot(ends, [top + rise] * 2, color=colour, linewidth=2, solid_capstyle="butt")
            if offsets.polar:
                axes.plot(ends, sloping + rise, "--", color=colour, linewidth=0.9)
            lift = sloping.mean() - top  # the label keeps clear of the sloping edge
            below = lift > 0 if abs(lift) > 0.05 else name == "$E_V$"
            axes.annotate(
                name, (slab.extent.middle, top + rise), (0, -13 if below else 5),
                textcoords="offset points", ha="center", color=colour,
            )  # fmt: skip
        _label(axes, slab.extent.middle, plain(slab.name, 24), BLACK)
    for junction in offsets.junctions:
        depth = (first.extent.end, second.extent.end)[junction.number - 1]
        if offsets.polar:
            axes.axvline(depth, ymax=0.87, color=GREY, linewidth=0.6)
            _label(axes, depth, str(junction.number), GREY)
    if offsets.polar:
        axes.plot([], [], "--", color=GREY, linewidth=0.9, label="Before the slope is removed")
        axes.legend(loc="lower left", fontsize=9, borderaxespad=0.2)
    low, high = axes.get_ylim()
    span = max(high - low, 0.2)
    axes.set(ylim=(low - 0.2 * span, high + 0.3 * span), ylabel="Band edges (eV)")


def _label(axes: Axes, depth: float, text: str, colour: str) -> None:
    axes.text(depth, 0.9, text, transform=axes.get_xaxis_transform(), ha="center", color=colour)


def _headline(offsets: Offsets) -> str:
    energies = {"V": offsets.delta_ev(offsets.lineup), "C": offsets.delta_ec(offsets.lineup)}
    stated = ",  ".join(
        rf"$\Delta E_{band}$ = {value:+.3f} eV".replace("-", "−")
        for band, value in energies.items()
        if value is not None
    )
    where = f" at interface {offsets.chosen}" if offsets.chosen else ""
    return f"{stated}  (± {offsets.uncertainty:.3f}){where}"
