"""The calculations of a run, each saved as it ends. Every rank runs them together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from ddhet.arrays import Array
from ddhet.errors import ConvergenceError
from ddhet.offsets.building import Cells
from ddhet.offsets.engine import Basis, Engine, valence_electrons
from ddhet.offsets.structure import Calculation, Structure

STAGES = ("first", "second", "supercell")
_MAX_STEPS = 100
_RELAXATION_COST = 4  # in solutions from scratch, of which a step takes about a third


@dataclass(frozen=True)
class Quality:
    """A mesh of k-points is given as the length that its count times the cell's width must reach.

    Attributes:
        thickness: Of each slab, at least.
        cutoffs: For soft atoms, and if any has d electrons or is of the first row.
        force: The largest that relaxation leaves, in eV/Å.
        allowance: The error to expect of the cutoff and the k-points.
    """

    thickness: float
    cutoffs: tuple[float, float]
    sampling: float
    relaxation_sampling: float
    bulk_sampling: float
    density_tolerance: float
    force: float
    allowance: float


QUALITIES = {
    "draft":  Quality(8.0,  (150, 300), 7.5,  5.0,  15.0, 1e-3, 0.1,  0.1),
    "normal": Quality(13.0, (300, 400), 15.0, 10.0, 24.0, 1e-4, 0.05, 0.03),
    "fine":   Quality(20.0, (450, 600), 22.0, 15.0, 32.0, 1e-5, 0.02, 0.01),
}  # fmt: skip
_FIRST_ROW = ("H", "B", "C", "N", "O", "F")


def is_hard(valences: Mapping[str, int]) -> bool:
    return any(count > 7 or element in _FIRST_ROW for element, count in valences.items())


def is_hexagonal(supercell: Structure) -> bool:
    """Whether the plane's lattice is; an even mesh that left out Γ would break its symmetry."""
    first, second = supercell.cell[:2]
    return bool(np.allclose([second @ second, 2 * abs(first @ second)], first @ first, rtol=1e-3))


def plane_mesh(supercell: Structure, sampling: float) -> tuple[int, int]:
    """A mesh through Γ samples worse than one beside it, and is made half as dense again."""
    length = sampling * (1.5 if is_hexagonal(supercell) else 1.0)
    first, second = np.ceil(length / np.linalg.norm(supercell.cell[:2], axis=1))
    return int(first), int(second)


def bulk_mesh(bulk: Structure, sampling: float) -> tuple[int, int, int]:
    """Equal counts keep a crystal's symmetry whatever its cell, so a compact one gets those."""
    compact = len(bulk.symbols) <= 2 or np.ptp(bulk.heights) < 0.5 * bulk.heights.min()
    widths = np.full(3, np.cbrt(bulk.volume)) if compact else bulk.heights
    first, second, third = np.ceil(sampling / widths)
    return int(first), int(second), int(third)


def core_seconds(structure: Structure, basis: Basis, valences: Mapping[str, int]) -> float:
    """A fit to runs on one core of a 2 GHz server; good to a factor of two or three."""
    bands = 0.55 * sum(valences[symbol] for symbol in structure.symbols) + 2
    waves = structure.volume * (basis.cutoff / 3.81) ** 1.5 / (6 * math.pi**2)
    points = math.prod(basis.kpoints)
    distinct = 0.45 if points == 1 else 1 + points / 5  # Γ alone has real wave functions
    iteration = distinct * (0.003 + bands * waves * (1.2e-6 + 2.5e-9 * bands))
    return 1 + iteration * (10 + structure.heights.max() ** 2 / 20)


@dataclass(frozen=True, eq=False)
class Plan:
    """The cells, and by stage how each is computed; "relaxation" is among them if it is wanted."""

    cells: Cells
    bases: Mapping[str, Basis]
    force: float
    valences: Mapping[str, int]

    def structure(self, stage: str) -> Structure:
        bulks = dict(zip(STAGES, self.cells.bulks, strict=False))
        return bulks.get(stage, self.cells.stack.structure)

    def core_seconds(self, stage: str) -> float:
        once = core_seconds(self.structure(stage), self.bases[stage], self.valences)
        return once * (_RELAXATION_COST if stage == "relaxation" else 1)


@dataclass(frozen=True, eq=False)
class Step:
    """One geometry of a relaxation."""

    positions: Array
    energy: float
    forces: Array


class Record(Protocol):
    """What has been computed so far, and where more is saved. Every rank makes every call."""

    calculations: dict[str, Calculation]
    steps: list[Step]

    def starting(self, stage: str) -> Path | None:
        """Told before work on a stage; returns where GPAW's log goes."""

    def save_calculation(self, stage: str, calculation: Calculation) -> None: ...

    def save_step(self, number: int, step: Step) -> None: ...


def planned(
    cells: Cells,
    quality: Quality,
    functional: str,
    relax: bool,
    cutoff: float | None = None,
    kpoints: tuple[int, int] | None = None,
) -> Plan:
    supercell = cells.stack.structure
    elements = {symbol for each in (supercell, *cells.bulks) for symbol in each.symbols}
    valences = {element: valence_electrons(element, functional) for element in sorted(elements)}
    cutoff = float(cutoff or quality.cutoffs[is_hard(valences)])

    def basis(mesh: tuple[int, int, int], centred: bool) -> Basis:
        return Basis(functional, cutoff, mesh, centred, quality.density_tolerance)

    bases = {
        stage: basis(bulk_mesh(bulk, quality.bulk_sampling), True)
        for stage, bulk in zip(STAGES, cells.bulks, strict=False)
    }
    mesh = kpoints or plane_mesh(supercell, quality.sampling)
    if relax:
        coarse = plane_mesh(supercell, quality.relaxation_sampling)
        coarse = (min(coarse[0], mesh[0]), min(coarse[1], mesh[1]))
        bases["relaxation"] = basis((*coarse, 1), is_hexagonal(supercell))
    bases["supercell"] = basis((*mesh, 1), is_hexagonal(supercell))
    return Plan(cells, bases, quality.force, valences)


def compute(plan: Plan, record: Record) -> float | None:
    """Fill in what `record` lacks. Returns the force that relaxation left, if there was one."""
    force = None
    for stage in STAGES:
        structure = plan.structure(stage)
        if stage == "supercell" and "relaxation" in plan.bases:
            positions, force = _relaxed(plan, record)
            structure = replace(structure, positions=positions)
        if stage not in record.calculations:
            name = "the supercell" if stage == "supercell" else f"the {stage} bulk"
            engine = Engine(name, structure, plan.bases[stage], record.starting(stage))
            record.save_calculation(stage, engine.solve())
    return force


def _relaxed(plan: Plan, record: Record) -> tuple[Array, float]:
    from ddhet.offsets.relaxation import relax  # which imports ASE

    stack, engine, number = plan.cells.stack, None, 0

    def forces_at(positions: Array) -> tuple[float, Array]:
        nonlocal engine, number
        known = record.steps[number : number + 1]
        if not (known and np.allclose(known[0].positions, positions, rtol=0, atol=1e-4)):
            engine = engine or Engine(
                "the supercell", stack.structure, plan.bases["relaxation"],
                record.starting("relaxation"),
            )  # fmt: skip
            record.save_step(number, Step(positions, *engine.energy_and_forces(positions)))
        number += 1
        return record.steps[number - 1].energy, record.steps[number - 1].forces.copy()

    positions, force = relax(stack.structure, stack.cores, forces_at, plan.force, _MAX_STEPS)
    if force > plan.force:
        raise ConvergenceError(
            f"a force of {force:.2f} eV/Å is left after {_MAX_STEPS} steps of relaxation; "
            "start from a better --supercell, or use a higher --quality"
        )
    return positions, force
