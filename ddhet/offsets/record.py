"""What `ddhet offset run` keeps: a journal while it works, and then `calculations.json`."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from ddhet.errors import DeviceError, located
from ddhet.offsets.layout import Choices
from ddhet.offsets.stages import STAGES, Plan, Step
from ddhet.offsets.structure import Calculation, Potential, Structure
from ddhet.readers.offset_file import FORMAT, stored_table
from ddhet.readers.text import read_text
from ddhet.store.journal import Journal
from ddhet.store.summary import as_json

CALCULATIONS = "calculations.json"
_KIND = "DFT calculations"


def identity_of(plan: Plan, versions: Mapping[str, str]) -> dict[str, Any]:
    """All that decides the calculations. How they are averaged does not."""
    return {
        "kind": "offset",
        "structures": [_structure_table(plan.structure(stage), 5) for stage in STAGES],
        "settings": {stage: asdict(basis) for stage, basis in plan.bases.items()},
        "force": plan.force,
        "gpaw_version": versions["gpaw"],
    }


def recovered(journal: Journal) -> tuple[dict[str, Calculation], list[Step]]:
    calculations: dict[str, Calculation] = {}
    steps: list[Step] = []
    for _, entry in journal.recover():
        if "stage" in entry:
            calculations[entry["stage"]] = _calculation(entry["calculation"])
        else:
            step = Step(np.array(entry["positions"]), entry["energy"], np.array(entry["forces"]))
            steps[entry["step"] :] = [step]
    return calculations, steps


def stage_entry(stage: str, calculation: Calculation) -> dict[str, Any]:
    return {"stage": stage, "calculation": _calculation_table(calculation)}


def step_entry(number: int, step: Step) -> dict[str, Any]:
    arrays = {"positions": step.positions.tolist(), "forces": step.forces.tolist()}
    return {"step": number, "energy": step.energy, **arrays}


def calculations_json(
    calculations: Mapping[str, Calculation], choices: Choices, method: Mapping[str, Any]
) -> str:
    tables = {stage: _calculation_table(calculations[stage]) for stage in STAGES}
    head = {"format": FORMAT, "kind": _KIND, "choices": asdict(choices), "method": dict(method)}
    return as_json(head | tables)


def read_calculations(path: Path) -> tuple[dict[str, Calculation], Choices, dict[str, Any]]:
    path = path / CALCULATIONS if path.is_dir() else path
    with located(str(path)):
        if not path.exists():
            raise DeviceError(
                "does not exist; name the folder of a finished 'ddhet offset run', "
                "or give --supercell, --first and --second"
            )
        table = stored_table(read_text(path), _KIND)
        try:
            calculations = {stage: _calculation(table[stage]) for stage in STAGES}
            chosen: dict[str, Any] = {
                k: tuple(v) if isinstance(v, list) else v for k, v in table["choices"].items()
            }
            json.dumps(table, allow_nan=False)
            return calculations, Choices(**chosen), dict(table["method"])
        except (LookupError, TypeError, ValueError, AttributeError):
            raise DeviceError("is damaged; copy it again, or repeat the run") from None


def xyz(structure: Structure) -> str:
    """Extended XYZ, which ASE and most viewers read."""
    lattice = " ".join(f"{value:.8f}" for value in structure.cell.ravel())
    atoms = zip(structure.symbols, structure.positions, strict=True)
    return (
        f'{len(structure.symbols)}\nLattice="{lattice}" '
        + 'Properties=species:S:1:pos:R:3 pbc="T T T"\n'
        + "".join(f"{symbol:<2} {x:13.8f} {y:13.8f} {z:13.8f}\n" for symbol, (x, y, z) in atoms)
    )


def _structure_table(structure: Structure, digits: int = 10) -> dict[str, Any]:
    return {
        "cell_A": (structure.cell.round(digits) + 0.0).tolist(),
        "symbols": list(structure.symbols),
        "positions_A": (structure.positions.round(digits) + 0.0).tolist(),
    }


def _calculation_table(calculation: Calculation) -> dict[str, Any]:
    assert calculation.structure and calculation.potential
    return {field.name: getattr(calculation, field.name) for field in fields(calculation)} | {
        "structure": _structure_table(calculation.structure),
        "potential": [calculation.potential.profiles[n].round(8).tolist() for n in range(3)],
    }


def _calculation(table: Mapping[str, Any]) -> Calculation:
    atoms = table["structure"]
    cell = np.array(atoms["cell_A"], dtype=float).reshape(3, 3)
    positions = np.array(atoms["positions_A"], dtype=float).reshape(len(atoms["symbols"]), 3)
    structure = Structure(cell, tuple(atoms["symbols"]), positions)
    profiles = {n: np.array(table["potential"][n], dtype=float) for n in range(3)}
    potential = Potential(profiles, dict(enumerate(structure.heights.tolist())))
    top = float(table["valence_maximum"])
    return Calculation(
        **{**table, "structure": structure, "potential": potential, "valence_maximum": top}
    )
