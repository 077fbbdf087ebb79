"""One calculation from the files that a user names, each known by what is in it."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ddhet.errors import DeviceError, located
from ddhet.offsets.engine import read_gpw
from ddhet.offsets.readers import espresso, vasp
from ddhet.offsets.readers.text import read_bytes, read_output
from ddhet.offsets.structure import ELECTROSTATIC, VASP, Calculation, Potential, Structure

_USUAL_NAMES = re.compile(r"(?i)locpot|outcar|\.(cube?|gpw|out|pwo|log)\b|avg|average")
_THREE = r"(?:[ \t]+[-+]?\d*\.\d+(?:[Ee][-+]?\d+)?){3}"
_READERS: list[tuple[str, str, Callable[[str, str], Calculation]]] = [
    ("pw.x's output", r"Program PWSCF", espresso.read_pw_output),
    ("an OUTCAR", r"(?m)^ ?vasp\.\d.*\n[\s\S]*(?:POTCAR|INCAR)", vasp.read_outcar),
    ("a cube", rf"\A.*\n.*\n(?:[ \t]*-?\d+{_THREE}.*\n){{4}}", espresso.read_cube),
    ("a LOCPOT", r"\A.*\n(?:[-+.\dEe \t]*\d\s*\n){4}\s*(?:[A-Za-z]|\d+\s)", vasp.read_locpot),
    (
        "average.x's output",
        rf"(?m)(?:{espresso.AVERAGE_ROW.pattern}\n+){{4}}",
        espresso.read_average,
    ),
]
_SAME_CELL = 2e-3  # relative; cubes round their steps


def files_in(names: Sequence[str]) -> list[Path]:
    """The files named, and those of a calculation in each folder named."""
    files = []
    for path in (Path(name).expanduser() for name in names):
        if not path.is_dir():
            files.append(path)
            continue
        usual = [f for f in sorted(path.iterdir()) if _USUAL_NAMES.search(f.name) and f.is_file()]
        if not (found := [file for file in usual if is_gpw(file) or _reader_of(_head(file))]):
            raise DeviceError(f"{path}: no calculation was recognised in it; name its files")
        files += found
    return list(dict.fromkeys(files))


def is_gpw(path: Path) -> bool:
    with located(str(path)):
        return read_bytes(path, 8) in (b"- of Ulm", b"AFFormat")


def read_supercell(files: Sequence[Path]) -> Calculation:
    supercell = _joined([_read(file) for file in files])
    if not supercell.potential:
        raise DeviceError(
            f"{supercell.source}: the supercell's potential is needed; "
            "add its LOCPOT, cube or average.x file"
        )
    return supercell


def read_bulk(files: Sequence[Path]) -> Calculation:
    bulk = _joined([_read(file) for file in files])
    if bulk.valence_maximum is None or not bulk.structure:
        raise DeviceError(
            f"{bulk.source}: the bulk's band energies are needed; add an OUTCAR or an output "
            "of pw.x that lists them (with verbosity = 'high', if it has 100 k-points or more)"
        )
    # Without a LOCPOT, what stands in for it is the electrostatic potential's mean.
    return replace(bulk, kind=ELECTROSTATIC) if bulk.code == VASP and not bulk.potential else bulk


def _head(path: Path) -> str:
    return read_bytes(path, 20_000).replace(b"\0", b"").replace(b"\r", b"").decode("latin-1")


def _reader_of(text: str) -> tuple[str, Callable[[str, str], Calculation]] | None:
    found = ((what, read) for what, sign, read in _READERS if re.search(sign, text[:20_000]))
    return next(found, None)


def _read(path: Path) -> Calculation:
    gpw = is_gpw(path)
    with located(str(path)):
        if gpw:
            return read_gpw(path)
        text = read_output(path) if path.stat().st_size else ""
        if not (reader := _reader_of(text)):
            raise DeviceError(
                ("is not " if text.strip() else "is empty, where it should be ")
                + "a LOCPOT, an OUTCAR, a cube, a .gpw file, or the output of pw.x or average.x"
            )
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                return reader[1](text, str(path))
        except DeviceError:
            raise
        except (ValueError, LookupError, OverflowError, RuntimeWarning) as error:
            raise DeviceError(
                f"looks like {reader[0]}, but is damaged ({str(error)[:80]}); copy it again"
            ) from None


def _joined(parts: Sequence[Calculation]) -> Calculation:
    """A potential and the output that goes with it, as one."""
    potentials = [part for part in parts if part.potential]
    outputs = [part for part in parts if not part.potential]
    for alike in (potentials, outputs):
        if len(alike) > 1:
            raise DeviceError(
                f"{alike[0].source} and {alike[1].source} cannot both be of one calculation; "
                "name one file with the potential, and one with the code's output"
            )
    if len(parts) == 1:
        return parts[0]
    (grid,), (output,) = potentials, outputs
    assert grid.potential and output.structure
    potential = _fitted(grid.potential, output.structure) if grid.code == output.code else None
    atoms = Counter((grid.structure or output.structure).symbols)
    if not potential or atoms != Counter(output.structure.symbols):
        raise DeviceError(
            f"the cells do not match: {grid.source} is not of the calculation in {output.source}"
            + (", or is truncated" if len(grid.potential.profiles) == 1 else "")
            + "; name two files of one calculation"
        )
    structure = grid.structure or output.structure
    return replace(output, source=grid.source, structure=structure, potential=potential)


def _fitted(potential: Potential, structure: Structure) -> Potential | None:
    """The potential, if it spans the cell. A lone profile goes along the vector of its length."""
    heights = structure.heights
    if len(potential.lengths) == 3:
        fits = np.allclose(list(potential.lengths.values()), heights, rtol=_SAME_CELL)
        return potential if fits else None
    ((length,), (values,)) = potential.lengths.values(), potential.profiles.values()
    for axis in (2, 1, 0):
        spans = np.array([np.linalg.norm(structure.cell[axis]), heights[axis]])
        if np.abs(spans / length - 1).min() < min(_SAME_CELL, 0.5 / len(values)):
            return Potential({axis: values}, {axis: float(heights[axis])})
    return None
