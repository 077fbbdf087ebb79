"""Band offsets from a supercell and two bulks.

    ΔE_V = [(E_V − V̄)₂ − (E_V − V̄)₁ in the bulks] + [V̄₂ − V̄₁ in the supercell]
    ΔE_C = ΔE_V + E_g₂ − E_g₁

The brackets are the bulk term and the lineup. V̄ is the electron's mean potential energy.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddhet.errors import DeviceError
from ddhet.offsets import agreement
from ddhet.offsets.agreement import charge_warnings, excess_electrons
from ddhet.offsets.averaging import Plateau, Profile, plateau_of, repeat_of
from ddhet.offsets.layout import Choices, Layout, layout_of
from ddhet.offsets.slabs import Extent, depths_within, period_of
from ddhet.offsets.structure import Calculation, Potential, Structure

_FLAT = 0.03  # eV; a plateau's greatest ripple
_REACH = 2.5  # Å; an interface disturbs the potential at least this far
_ALIKE = 0.02  # eV; interfaces that differ by more make the cell polar
_CLOSED_GAP = 0.1  # eV
_BOUNDARY_ERROR = 0.5  # Å
_DEFORMATION = 10.0  # eV; about the change of E_V − V̄ with relative volume


@dataclass(frozen=True)
class Slab:
    """One material. `valence` is E_V − V̄ in its bulk, and `error` the doubt in its E_V."""

    name: str
    extent: Extent
    period: float
    plateau: Plateau
    valence: float
    gap: float | None
    error: float


@dataclass(frozen=True)
class Junction:
    """One interface, with the lineup of the two plateaus extrapolated to it."""

    number: int
    depth: float
    lineup: float
    uncertainty: float
    excess_electrons: float | None


@dataclass(frozen=True, eq=False)
class Offsets:
    """Second material minus first, at interface `chosen` or else as the mean of the two."""

    profile: Profile
    axis: int
    slabs: tuple[Slab, Slab]
    junctions: tuple[Junction, ...]
    chosen: int | None
    lineup: float
    uncertainty: float
    warnings: tuple[str, ...]

    @property
    def bulk_term(self) -> float:
        return self.slabs[1].valence - self.slabs[0].valence

    @property
    def polar(self) -> bool:
        return abs(self.junctions[0].lineup - self.junctions[-1].lineup) > _ALIKE

    @property
    def windows(self) -> list[float]:
        """Those that smooth both slabs at once."""
        first, second = (slab.period for slab in self.slabs)
        return [first] if math.isclose(first, second, rel_tol=1e-3) else [first, second]

    def delta_ev(self, lineup: float) -> float:
        return self.bulk_term + lineup

    def delta_ec(self, lineup: float) -> float | None:
        first, second = (slab.gap for slab in self.slabs)
        return None if first is None or second is None else self.delta_ev(lineup) + second - first


def analyse(
    supercell: Calculation, bulks: Sequence[Calculation], choices: Choices, allowance: float = 0.0
) -> Offsets:
    """`allowance` is the error that is expected of the cutoff and the k-points, if it is known."""
    warnings = agreement.check_methods(supercell, bulks)
    layout = layout_of(supercell, bulks, choices)
    shares = [extent.thickness / layout.profile.length for extent in layout.extents]
    agreement.check_means(supercell, bulks, shares)
    first, second = (_slab(n, supercell, bulks[n], layout, choices, warnings) for n in (0, 1))
    excess = None
    if supercell.structure and len(layout.boundaries) == 2:
        excess = excess_electrons(supercell.structure, layout.axis, [*layout.boundaries.values()])
    warnings += charge_warnings(excess)

    shared = math.hypot(first.error, second.error, allowance)
    junctions = tuple(
        _junction(number, first, second, layout, shared, excess[number - 1] if excess else None)
        for number in layout.boundaries
    )
    if choices.interface not in (None, *layout.boundaries):
        raise DeviceError(f"--interface: there is vacuum in place of {choices.interface}; drop it")
    wanted = [each for each in junctions if choices.interface in (None, each.number)]
    lineup = sum(each.lineup for each in wanted) / len(wanted)
    difference = abs(wanted[0].lineup - wanted[-1].lineup)
    # The slopes cancel in the mean, which is the difference between the slabs' middles.
    uncertainty = math.hypot(shared, difference / 2) if len(wanted) == 2 else wanted[0].uncertainty
    polar = abs(junctions[0].lineup - junctions[-1].lineup) > _ALIKE
    if polar and supercell.gap is not None and supercell.gap < _CLOSED_GAP:
        warnings.append(
            "the supercell has no gap left, so electrons may have crossed from one interface to "
            "the other and charged both; try other substitutions"
        )
    if difference > _ALIKE:
        warnings.append(
            f"the two interfaces differ by {difference:.2f} eV, and their mean is reported; "
            "choose one with --interface"
        )
    return Offsets(
        layout.profile, layout.axis, (first, second), junctions, choices.interface,
        lineup, uncertainty, tuple(dict.fromkeys(warnings)),
    )  # fmt: skip


def rehearse(supercell: Structure, bulks: Sequence[Structure], choices: Choices) -> None:
    """Raise what the cells and the choices alone would make `analyse` raise, before any DFT."""
    level = Potential.on_grid(np.zeros((1, 1, 1)), supercell.cell)
    blank = Calculation("the supercell", structure=supercell, potential=level, valence_maximum=0.0)
    analyse(blank, [replace(blank, source=bulk.formula, structure=bulk) for bulk in bulks], choices)


def _slab(
    n: int,
    supercell: Calculation,
    bulk: Calculation,
    layout: Layout,
    choices: Choices,
    warnings: list[str],
) -> Slab:
    assert bulk.structure and bulk.valence_maximum is not None
    name, extent, centre = choices.names[n], layout.extents[n], layout.centres[n]
    period, swelling = None, 0.0
    if supercell.structure and not choices.matched:
        period, swelling = _measured(supercell, bulk, name, layout.axis, extent, warnings)
    if choices.periods:
        period = choices.periods[n]
    period = period or repeat_of(layout.profile, centre, extent.thickness)
    if period is None:
        raise DeviceError(
            f"nothing repeats in the {extent.thickness:.1f} Å of {name} in {supercell.source}; "
            "compute a thicker slab, or give the --periods"
        )
    if period > extent.thickness + 0.5:
        raise DeviceError(
            f"--periods: {period:g} Å is more than the {extent.thickness:.1f} Å of {name}"
        )
    width = choices.widths[n] if choices.widths else max(extent.thickness / 3, _REACH)
    plateau = plateau_of(layout.profile, period, centre, width)
    if plateau.ripple > _FLAT or extent.thickness < period + 2 * _REACH:
        warnings.append(
            f"the slab of {name} is too thin to have a plateau: it is {extent.thickness:.1f} Å "
            f"thick, and its average over {period:.3f} Å varies by {plateau.ripple:.3f} eV in the "
            "middle; compute a thicker one"
        )
    valence = bulk.valence_maximum - agreement.reference_of(bulk)
    error = math.hypot(plateau.ripple, _DEFORMATION * swelling)
    return Slab(name, extent, period, plateau, valence, choices.gaps[n], error)


def _measured(
    supercell: Calculation,
    bulk: Calculation,
    name: str,
    axis: int,
    extent: Extent,
    warnings: list[str],
) -> tuple[float | None, float]:
    """The period of a slab's atoms, and by what part their volume exceeds the bulk's."""
    assert supercell.structure and bulk.structure
    present = depths_within(supercell.structure, axis, extent)
    where = f"{supercell.source} between {extent.start:.1f} and {extent.end:.1f} Å"
    agreement.check_elements(bulk, present, where)
    misfit = agreement.lateral_misfit(supercell.structure, axis, bulk.structure)
    warnings += agreement.check_strain(name, misfit, "lattice in the plane")
    if not (found := period_of(supercell.structure, axis, bulk.structure, extent)):
        warnings.append(
            f"the atoms in the slab of {name} do not repeat with its bulk's formula, so it is not "
            "known whether the two have the same strain"
        )
        return None, 0.0
    warnings += agreement.check_strain(name, found[1] - 1, "volume")
    return found[0], found[1] - 1


def _junction(
    number: int, first: Slab, second: Slab, layout: Layout, shared: float, excess: float | None
) -> Junction:
    ends = [(first.extent.end, second.extent.start), (first.extent.start, second.extent.end)]
    sides = list(zip((first.plateau, second.plateau), ends[number - 1], strict=True))
    levels = [plateau.at(depth) for plateau, depth in sides]
    errors = [plateau.slope_error * (depth - plateau.centre) for plateau, depth in sides]
    errors.append((second.plateau.slope - first.plateau.slope) * _BOUNDARY_ERROR)
    uncertainty = math.hypot(shared, *errors)
    return Junction(number, layout.boundaries[number], levels[1] - levels[0], uncertainty, excess)
