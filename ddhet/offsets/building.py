"""The two bulks and the supercell that a user asks for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddhet.errors import DeviceError
from ddhet.offsets import matching
from ddhet.offsets.agreement import VALENCE
from ddhet.offsets.crystals import (
    CRYSTALS,
    PLANES,
    Cubic,
    Plane,
    biaxial_response,
    layer_of,
    strained,
)
from ddhet.offsets.slabs import parting
from ddhet.offsets.stacking import Stack, Substitution, is_upright, stack
from ddhet.offsets.structure import Structure

MAX_ATOMS = 2_000
_USUAL_STIFFNESS = (100, 50, 45)
_USUAL_RESPONSE = 0.8  # for Poisson's ratio of about 0.3
_CRITICAL_STRAIN, _MAX_STRAIN = 0.02, 0.15
_CORE_MARGIN = 3.0  # Å; in a user's supercell, atoms this near an interface relax freely


@dataclass(frozen=True, eq=False)
class Cells:
    """What is to be computed. The second bulk has the strain that it has in the supercell."""

    bulks: tuple[Structure, Structure]
    stack: Stack
    layers: tuple[int, int] | None = None
    periods: tuple[float, float] | None = None
    strain: float | None = None
    warnings: tuple[str, ...] = ()


def built(
    crystals: Sequence[Cubic | Structure],
    plane: Plane,
    counts: tuple[int, int] | None,
    thickness: float,
    response: float | None = None,
    substitutions: Sequence[Substitution] = (),
) -> Cells:
    """A supercell of `counts` layers, or else of slabs at least `thickness` thick."""
    known = [_recognised(crystal) for crystal in crystals]
    family = tuple(sorted(map(abs, plane)))
    standard = next((each for each in PLANES if tuple(sorted(each)) == family), None)
    first, second = (_layer(crystal, plane, standard) for crystal in known)
    if min(first.cell[2, 2], second.cell[2, 2]) < 0.5:
        raise DeviceError("--plane: its layers are under 0.5 Å apart; choose smaller indices")
    warnings = []
    if not (standard and all(isinstance(crystal, Cubic) for crystal in known)):
        first, second = matching.matched(first, second)
        warnings.append(
            "the crystals were cut at their widest gaps and stacked as they fell; "
            "look at supercell.xyz, and --relax it or give your own --supercell"
        )
    if response is None:
        film = known[1]
        exact = standard and isinstance(film, Cubic) and biaxial_response(film, standard)
        response = exact or _USUAL_RESPONSE
    largest = matching.largest_strain(first, second)
    second, strain = strained(second, first, response)
    if largest > _MAX_STRAIN:
        raise DeviceError(
            f"the second crystal would be strained by {largest:.0%}, which none survives; "
            "choose closer lattice constants, or build the --supercell yourself"
        )
    if largest > _CRITICAL_STRAIN:
        warnings.append(
            f"the second material is strained by {largest:.1%}, which moves its band edges; "
            "only a film of a few nm stays so, and --gaps should have its strained gap"
        )
    layers = (first, second)
    counts = counts or _counts(layers, thickness)
    sites = math.lcm(*(substitution.fraction.denominator for substitution in substitutions))
    check_size(sites * sum(n * len(each.symbols) for n, each in zip(counts, layers, strict=True)))
    bulks = (matching.primitive(first), matching.primitive(second))
    periods = (float(first.cell[2, 2]), float(second.cell[2, 2]))
    bond = min(bulk.closest for bulk in bulks)
    for clearance in np.arange(0, bond + 0.1, 0.1):  # unlike crystals may need more room
        supercell = stack(layers, counts, substitutions, clearance)
        if supercell.structure.closest > 0.9 * bond:
            break
    return Cells(bulks, supercell, counts, periods, strain, tuple(warnings))


def given(
    bulks: Sequence[Structure], supercell: Structure, boundaries: tuple[float, float] | None
) -> Cells:
    """A user's own three cells, with the interfaces turned across the third vector."""
    axis, found = parting(supercell, bulks, range(3))
    if not (boundaries := boundaries or found):
        raise DeviceError("--supercell: its atoms do not form two slabs; give the --boundaries")
    supercell = replace(supercell, cell=np.roll(supercell.cell, 2 - axis, axis=0))
    (first_end, second_end), length = boundaries, supercell.heights[2]
    cores = []
    for start, end in ((second_end, first_end), (first_end, second_end)):
        inside = (supercell.depths(2) - start) % length
        margin = max(_CORE_MARGIN, (end - start) % length / 4)
        cores.append(np.flatnonzero((inside > margin) & (inside < (end - start) % length - margin)))
    return Cells(
        (bulks[0], bulks[1]), Stack(supercell, (cores[0], cores[1]), (first_end, second_end))
    )


def check_size(atoms: int) -> None:
    if atoms > MAX_ATOMS:
        raise DeviceError(f"{atoms:,} atoms are beyond the limit of {MAX_ATOMS:,}; use fewer")


def _recognised(crystal: Cubic | Structure) -> Cubic | Structure:
    """Diamond and zincblende as such, whichever cell they came in."""
    if isinstance(crystal, Cubic):
        return crystal
    small = matching.primitive(crystal)
    if (constant := matching.cubic_constant(small)) is None:
        return crystal
    for known in CRYSTALS.values():
        if {known.cation, known.anion} == set(small.symbols):
            return replace(known, lattice_constant=constant)
    cation, anion = sorted(small.symbols, key=lambda symbol: VALENCE.get(symbol, 0))
    return Cubic(cation, anion, constant, _USUAL_STIFFNESS)


def _layer(crystal: Cubic | Structure, plane: Plane, standard: Plane | None) -> Structure:
    if not isinstance(crystal, Cubic):
        return matching.cut(crystal, plane)
    if standard:
        return layer_of(crystal, standard)
    corners = np.array([(0, 0, 0), (0, 2, 2), (2, 0, 2), (2, 2, 0)])
    cube = Structure(
        crystal.lattice_constant * np.eye(3),
        (crystal.cation,) * 4 + (crystal.anion,) * 4,
        np.concatenate([corners, corners + 1]) * crystal.lattice_constant / 4,
    )
    return matching.cut(cube, plane)


def _counts(layers: Sequence[Structure], thickness: float) -> tuple[int, int]:
    """The fewest that are thick enough, or a few more if that keeps the supercell's symmetry."""
    first, second = (max(2, math.ceil(thickness / layer.cell[2, 2] - 0.05)) for layer in layers)
    for more in range(3):
        counts = (first + (more + 1) // 2, second + more // 2)
        if is_upright(layers, counts):
            return counts
    return first, second
