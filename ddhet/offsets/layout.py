"""How a supercell is laid out: as its atoms tell, unless the user says otherwise."""

from collections.abc import Sequence
from dataclasses import dataclass

from ddhet.errors import DeviceError
from ddhet.offsets.agreement import check_elements
from ddhet.offsets.averaging import Profile
from ddhet.offsets.slabs import Extent, parting, without_vacuum
from ddhet.offsets.structure import Calculation

Pair = tuple[float, float]


@dataclass(frozen=True)
class Choices:
    """What the user may decide. Pairs are for the first and second material; None is automatic.

    Attributes:
        boundaries: The depths at which the first material ends, and the second.
        matched: The supercell was built from these bulks, so their strains need no check.
    """

    names: tuple[str, str]
    gaps: tuple[float | None, float | None] = (None, None)
    interface: int | None = None
    axis: int | None = None
    periods: Pair | None = None
    centres: Pair | None = None
    widths: Pair | None = None
    boundaries: Pair | None = None
    matched: bool = False


@dataclass(frozen=True)
class Layout:
    """The slabs, one after the other, and by its number the depth of each interface."""

    axis: int
    profile: Profile
    extents: tuple[Extent, Extent]
    centres: Pair
    boundaries: dict[int, float]


def layout_of(supercell: Calculation, bulks: Sequence[Calculation], choices: Choices) -> Layout:
    axis, found = _axis_and_boundaries(supercell, bulks, choices.axis)
    assert supercell.potential
    length = supercell.potential.lengths[axis]
    if choices.boundaries or found:
        first_end, second_end = choices.boundaries or found or (0, 0)
    elif choices.centres:
        first, second = choices.centres
        first_end = first + (second - first) % length / 2
        second_end = first_end + length / 2
    else:
        reason = "its atoms do not form two slabs" if supercell.structure else "it lists no atoms"
        cure = "" if supercell.structure else "add the output that goes with it, or "
        raise DeviceError(
            f"{supercell.source}: cannot tell where each material is, as {reason}; "
            f"{cure}give the --boundaries or --centres"
        )
    first_end %= length
    second_end = first_end + (second_end - first_end) % length
    extents = [Extent(second_end - length, first_end), Extent(first_end, second_end)]
    if min(extent.thickness for extent in extents) < 0.5:
        raise DeviceError("--boundaries: they leave no room for one of the materials")
    if supercell.structure:
        depths = supercell.structure.depths(axis)
        extents = [without_vacuum(extent, depths, length) for extent in extents]
    gaps = (extents[1].start - extents[0].end, extents[0].start + length - extents[1].end)
    places = (first_end, second_end % length)
    boundaries = {n + 1: places[n] for n in (0, 1) if gaps[n] < 1e-6}
    if not boundaries or min(extent.thickness for extent in extents) <= 0:
        raise DeviceError(
            f"{supercell.source}: the materials do not touch; name an interface's cell"
        )
    centres = [_centre(extents[n], n, length, choices) for n in (0, 1)]
    profile = Profile(supercell.potential.profiles[axis], length)
    return Layout(axis, profile, (extents[0], extents[1]), (centres[0], centres[1]), boundaries)


def _axis_and_boundaries(
    supercell: Calculation, bulks: Sequence[Calculation], chosen: int | None
) -> tuple[int, Pair | None]:
    assert supercell.potential
    lengths = supercell.potential.lengths
    axes = sorted(lengths, key=lambda axis: -lengths[axis])
    if chosen is not None and len(axes) > 1:
        axes = [chosen]
    if not supercell.structure:
        return axes[0], None
    for bulk in bulks:
        check_elements(bulk, supercell.structure.symbols, supercell.source)
    return parting(supercell.structure, [bulk.structure for bulk in bulks if bulk.structure], axes)


def _centre(extent: Extent, n: int, length: float, choices: Choices) -> float:
    if not choices.centres:
        return extent.middle
    centre = (choices.centres[n] - extent.start) % length + extent.start
    if centre > extent.end:
        raise DeviceError(
            f"--centres: {choices.centres[n]:g} Å is not in {choices.names[n]}, which is from "
            f"{extent.start:.2f} to {extent.end:.2f} Å; give the first material's centre first"
        )
    return centre
