"""Crystals by name, or from any file that ASE reads."""

import warnings
from pathlib import Path

import numpy as np

from ddhet.device.limits import MAX_FILE_BYTES
from ddhet.errors import DeviceError, choose, located
from ddhet.offsets.building import check_size
from ddhet.offsets.crystals import CRYSTALS, Cubic
from ddhet.offsets.structure import Structure

_MAX_CELL = 256  # atoms in a crystal that is to be cut


def crystal_of(word: str) -> Cubic | Structure:
    named = word.casefold() in map(str.casefold, CRYSTALS)
    if not named and (Path(word).expanduser().exists() or set(word) & set("./")):
        if len((crystal := read_structure(word)).symbols) > _MAX_CELL:
            raise DeviceError(f"{word}: has over {_MAX_CELL} atoms; give its unit cell")
        return crystal
    try:
        return CRYSTALS[choose(word, CRYSTALS, "crystal")]
    except DeviceError as error:
        raise DeviceError(f"{error} (any other can be given as a structure file)") from None


def read_structure(name: str) -> Structure:
    from ase.io import read

    path = Path(name).expanduser()
    with located(name):
        if not path.is_file():
            raise DeviceError("is not a file; check the path")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise DeviceError(f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                atoms = read(str(path), parallel=False, do_not_split_by_at_sign=True)
        except Exception as error:  # each of ASE's readers fails in its own way
            raise DeviceError(
                f"ASE cannot read it ({type(error).__name__}: {str(error)[:80]}); "
                "save it as CIF, POSCAR or extended XYZ, in UTF-8"
            ) from None
        structure = Structure.of(atoms)
        check_size(len(atoms))
        finite = np.isfinite(structure.cell).all() and np.isfinite(structure.positions).all()
        if not (len(atoms) and finite and structure.volume > 1 and structure.heights.min() > 0.5):
            raise DeviceError("has no atoms in a periodic cell; save it as CIF or POSCAR")
        shares = atoms.info.get("occupancy", {}).values()
        if any(max(site.values()) < 0.999 for site in shares):
            raise DeviceError("has partly occupied sites; build an ordered cell for it")
        if (nearest := structure.closest) < 0.5:
            raise DeviceError(f"has atoms only {nearest:.2f} Å apart; check its units")
        return structure
