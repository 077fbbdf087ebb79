"""`ddhet offset run`: build two bulks and their supercell, compute them, and find the offsets."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ddhet.offsets import engine, record as stored
from ddhet.offsets.analysis import analyse
from ddhet.offsets.calculation import Calculation
from ddhet.offsets.commands.request import description, requested
from ddhet.offsets.commands.shared import RESULT_FILES, report
from ddhet.offsets.electrons import charge_warnings, excess_electrons
from ddhet.offsets.stages import STAGES, Step, compute
from ddhet.parallel.job import on_root
from ddhet.report.terminal import note, output_diverted
from ddhet.store.summary import as_json
from ddhet.store.workplace import Workplace

_OWN_FILES = (*RESULT_FILES, stored.CALCULATIONS)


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
        report(self._arguments, self._place.folder, offsets, method, more, self._warned)
        self._place.journal.remove()

    def close(self) -> None:
        if self._place:
            self._place.close()
