"""`ddhet offset run`: build two bulks and their supercell, compute them, and find the offsets."""

import math
import re
from argparse import Namespace
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from ddhet.errors import DeviceError, choose, shown
from ddhet.offsets import building, engine, record as stored
from ddhet.offsets.agreement import charge_warnings, excess_electrons
from ddhet.offsets.analysis import analyse, rehearse
from ddhet.offsets.commands import shared
from ddhet.offsets.commands.shared import choices_of, number, pair, usual_names
from ddhet.offsets.crystals import Cubic, Plane
from ddhet.offsets.engine import FUNCTIONALS
from ddhet.offsets.layout import Choices
from ddhet.offsets.readers.structures import crystal_of, read_structure
from ddhet.offsets.readers.text import ELEMENTS
from ddhet.offsets.stacking import Substitution
from ddhet.offsets.stages import QUALITIES, STAGES, Plan, Step, compute, planned
from ddhet.offsets.structure import Calculation
from ddhet.parallel.job import on_root
from ddhet.report.terminal import note, output_diverted
from ddhet.store.summary import as_json
from ddhet.store.workplace import Workplace

_OWN_FILES = (*shared.RESULT_FILES, stored.CALCULATIONS)
_MAX_SITES = 36


def run(arguments: Namespace, comm: Any) -> None:
    session = _Run(arguments, comm, engine.load(comm.size))
    on_root(comm, session.announce)
    if arguments.dry_run:
        return
    try:
        session.calculations, session.steps = on_root(comm, session.open)
        with output_diverted(arguments.json):
            force = compute(session.plan, session)
        on_root(comm, lambda: session.finish(force))
    finally:
        session.close()


class _Run:
    """The record of the stages, which the root keeps on disk and tells of."""

    calculations: dict[str, Calculation]
    steps: list[Step]

    def __init__(self, arguments: Namespace, comm: Any, versions: dict[str, str]) -> None:
        self._arguments, self._comm, self._versions = arguments, comm, versions
        self.plan, self._choices, self._method = on_root(comm, lambda: requested(arguments))
        self._place: Workplace | None = None

    def announce(self) -> None:
        arguments, plan, stack = self._arguments, self.plan, self.plan.cells.stack
        told = description(plan, self._choices, self._method, self._comm.size)
        (print if arguments.dry_run and not arguments.json else note)(told)
        excess = excess_electrons(stack.structure, 2, stack.boundaries)
        self._warned = [*plan.cells.warnings, *charge_warnings(excess)]
        for warning in self._warned:
            note(f"ddhet: warning: {warning}")
        if arguments.dry_run and arguments.json:
            seconds = round(sum(map(plan.core_seconds, plan.bases)))
            table = {"method": self._method, "core_seconds": seconds, "warnings": self._warned}
            print(as_json(table), end="")

    def open(self) -> tuple[dict[str, Calculation], list[Step]]:
        arguments, identity = self._arguments, stored.identity_of(self.plan, self._versions)
        name = "-".join(self._choices.names)
        self._place = Workplace(arguments.out, name, identity, _OWN_FILES, arguments.overwrite)
        calculations, steps = stored.recovered(self._place.journal)
        if calculations:
            done = f"{len(calculations)} of {len(STAGES)} calculations"
            done += f" and {len(steps)} steps of relaxation" if steps else ""
            note(f"Resuming in {self._place.folder.path}: {done} are done")
        self._place.folder.add({"supercell.xyz": stored.xyz(self.plan.structure("supercell"))})
        return calculations, steps

    def starting(self, stage: str) -> Path | None:
        if not self._place:
            return None
        log = self._place.folder.path / f"gpaw-{stage}.txt"
        bulks = {
            stage: f"bulk {name}" for stage, name in zip(STAGES, self._choices.names, strict=False)
        }
        note(f"Computing {bulks.get(stage, f'the {stage}')}; GPAW's log is {log}")
        return log

    def save_calculation(self, stage: str, calculation: Calculation) -> None:
        self.calculations[stage] = calculation
        self._save(stored.stage_entry(stage, calculation))

    def save_step(self, number: int, step: Step) -> None:
        from ddhet.offsets.relaxation import largest_force

        self.steps[number:] = [step]
        self._save(stored.step_entry(number, step))
        if self._place:
            force = largest_force(step.forces, self.plan.cells.stack.cores)
            note(f"  step {number}: the largest force is {force:.3f} eV/Å")

    def _save(self, entry: dict[str, Any]) -> None:
        on_root(self._comm, lambda: self._place and self._place.journal.append(entry))

    def finish(self, force: float | None) -> None:
        *bulks, supercell = (self.calculations[stage] for stage in STAGES)
        assert self._place and supercell.structure
        method: dict[str, Any] = self._method | {"versions": self._versions}
        if force is not None:
            method["largest_force_eV_A"] = round(force, 4)
        offsets = analyse(supercell, bulks, self._choices, method["allowance_eV"])
        warnings = (*self.plan.cells.warnings, *offsets.warnings)
        more = {
            stored.CALCULATIONS: stored.calculations_json(self.calculations, self._choices, method),
            "supercell.xyz": stored.xyz(supercell.structure),
        }
        offsets = replace(offsets, warnings=warnings)
        shared.report(self._arguments, self._place.folder, offsets, method, more, self._warned)
        self._place.journal.remove()

    def close(self) -> None:
        if self._place:
            self._place.close()


def requested(arguments: Namespace) -> tuple[Plan, Choices, dict[str, Any]]:
    """The plan, how its potential is to be averaged, and the method as the result records it."""
    name = choose(arguments.quality, QUALITIES, "quality")
    quality, functional = QUALITIES[name], choose(arguments.functional, FUNCTIONALS, "functional")
    cutoff, kpoints = number(arguments, "cutoff", 50, 3000), pair(arguments, "kpoints", 1, 64, True)
    if arguments.axis is not None:
        raise DeviceError("--axis is for 'offset analyse'; a run finds it from the atoms")
    plane = None if arguments.supercell else _plane(arguments.plane or "001")
    cells = _built(arguments, plane, quality.thickness) if plane else _given(arguments)
    plan = planned(cells, quality, functional, arguments.relax, cutoff, kpoints)
    defaults = Choices(usual_names(cells.bulks), axis=2, boundaries=cells.stack.boundaries)
    choices = choices_of(arguments, replace(defaults, periods=cells.periods, matched=bool(plane)))
    supercell, basis = cells.stack.structure, plan.bases["supercell"]
    method = {
        "code": "GPAW",
        "quality": name,
        "plane": plane,
        "layers": cells.layers,
        "atoms": len(supercell.symbols),
        "strain": cells.strain and round(cells.strain, 6) + 0.0,
        "substitutions": arguments.substitute,
        "functional": functional,
        "cutoff_eV": basis.cutoff,
        "kpoints": {stage: basis.kpoints for stage, basis in plan.bases.items()},
        "allowance_eV": quality.allowance,
    }
    rehearse(supercell, cells.bulks, choices)
    return plan, choices, method


def description(plan: Plan, choices: Choices, method: dict[str, Any], ranks: int) -> str:
    cells, basis = plan.cells, plan.bases["supercell"]
    title = " / ".join(choices.names)
    size = f"{method['atoms']} atoms, {cells.stack.structure.heights[2]:.1f} Å long"
    if cells.layers:
        title += " ({}{}{})".format(*method["plane"])
        size = "{}+{} layers, {}".format(*cells.layers, size)
        size += f"; {choices.names[1]} is strained by {method['strain']:+.2%}"
    mesh = "×".join(map(str, basis.kpoints))
    seconds = sum(map(plan.core_seconds, plan.bases))
    divided = f", or {_duration(seconds / ranks**0.8)} on {ranks} ranks" if ranks > 1 else ""
    return (
        f"{title}: {size}\n"
        f"{basis.functional}, {basis.cutoff:g} eV, {mesh} k-points"
        + (f", relaxed to {plan.force:g} eV/Å" if "relaxation" in plan.bases else "")
        + f"\nThis will take roughly {_duration(seconds)} on one core{divided}"
    )


def _duration(seconds: float) -> str:
    units = (("days", 86_400), ("hours", 3600), ("minutes", 60), ("seconds", 1))
    unit, length = next((each for each in units if seconds >= 2 * each[1]), units[-1])
    return f"{float(f'{max(seconds / length, 2):.1g}'):,.0f} {unit}"


def _built(arguments: Namespace, plane: Plane, thickness: float) -> building.Cells:
    crystals = [crystal_of(arguments.first), crystal_of(arguments.second)]
    for n, constant in enumerate(pair(arguments, "lattice", 2.5, 10) or ()):
        if not isinstance(crystal := crystals[n], Cubic):
            raise DeviceError("--lattice is for crystals given by name; a file has its own")
        crystals[n] = replace(crystal, lattice_constant=constant)
    counts = pair(arguments, "layers", 2, building.MAX_ATOMS, whole=True)
    substitutions = [_substitution(text) for text in arguments.substitute]
    response = number(arguments, "response", 0, 2)
    return building.built(crystals, plane, counts, thickness, response, substitutions)


def _given(arguments: Namespace) -> building.Cells:
    for flag in ("plane", "layers", "lattice", "response", "substitute"):
        if getattr(arguments, flag):
            raise DeviceError(f"--{flag} builds a supercell; drop it, or drop --supercell")
    *bulks, supercell = map(
        read_structure, (arguments.first, arguments.second, arguments.supercell)
    )
    return building.given(bulks, supercell, choices_of(arguments, Choices(("", ""))).boundaries)


def _plane(text: str) -> Plane:
    bare = text.strip("()[] ")
    if not re.fullmatch(r"(-?\d[, ]*){3}", bare) or not re.search("[1-9]", bare):
        raise DeviceError(f"--plane {shown(text)} must be three Miller indices, as 110 or 1,0,-1")
    indices = list(map(int, re.findall(r"-?\d", bare)))
    first, second, third = (index // math.gcd(*indices) for index in indices)
    return first, second, third


def _substitution(text: str) -> Substitution:
    found = re.fullmatch(r"([A-Za-z]+):([A-Za-z]+):([\d./]{1,12})(?:@([12]))?", text.strip())
    try:
        fraction = Fraction(found[3]) if found else Fraction(0)
    except (ValueError, ZeroDivisionError):
        fraction = Fraction(0)
    if not found or not 0 < fraction <= 1 or fraction.denominator > _MAX_SITES:
        raise DeviceError(
            f"--substitute {shown(text)} must be like S:Si:1/4 or S:Si:1/4@2, with a part of "
            f"at most 1 whose denominator is at most {_MAX_SITES}"
        )
    old, new = (choose(symbol, ELEMENTS, "element") for symbol in found.group(1, 2))
    return Substitution(old, new, fraction, int(found[4]) if found[4] else None)
