"""Model calculations whose offsets are known exactly, and their files as each code writes them.

Each atom is a Gaussian well. An interface adds a dipole, and a uniform field closes the cell.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import erf

from ddhet.offsets.building import built
from ddhet.offsets.crystals import CRYSTALS
from ddhet.offsets.readers.text import ELEMENTS
from ddhet.offsets.structure import BOHR, RYDBERG, Calculation, Potential

TOPS = (4.0, 5.5)  # each bulk's valence maximum above its mean potential


def well(symbol):
    """In eV·Å³."""
    return -60.0 - 7.0 * (ELEMENTS.index(symbol) % 9)


def mean_of(structure):
    return sum(map(well, structure.symbols)) / structure.volume


def cells_of(first="GaAs", second="AlAs", plane=(0, 0, 1), counts=(6, 6), **options):
    return built([CRYSTALS[first], CRYSTALS[second]], plane, counts, 0.0, **options)


def profile_of(structure, boundaries, dipoles, points=240):
    length = structure.heights[2]
    z = np.linspace(0, length, points, endpoint=False)
    values = np.zeros(points)
    for symbol, depth in zip(structure.symbols, structure.depths(2), strict=True):
        away = (z - depth + length / 2) % length - length / 2
        values += well(symbol) * np.exp(-(away**2) / 0.5) / np.sqrt(0.5 * np.pi)
    values *= length / structure.volume
    for depth, step in zip(boundaries, (dipoles[0], -dipoles[1]), strict=True):
        away = (z - depth + length / 2) % length - length / 2
        values += step * (erf(away / 0.6) / 2 - away / length)
    return values


class Model:
    def __init__(self, cells=None, dipoles=(0.3, 0.3), axis=2, shift=0):
        """`axis` is where the third vector goes; the origin moves down by `shift` grid points."""
        self.cells = cells or cells_of()
        stack = self.cells.stack
        profile = profile_of(stack.structure, stack.boundaries, dipoles)
        moved = stack.structure.positions + stack.structure.cell[2] * shift / len(profile)
        cell = np.roll(stack.structure.cell, axis - 2, axis=0)
        self.structure = replace(stack.structure, cell=cell, positions=moved)
        across = np.cos(np.arange(3) * 2 * np.pi / 3)[:, None, None] + np.array([[1], [-1]])
        grid = np.roll(profile - profile.mean(), shift) + across
        self.grid = np.transpose(grid, np.roll([0, 1, 2], axis - 2))
        first, second = map(mean_of, self.cells.bulks)
        self.lineups = [second - first + dipole for dipole in dipoles]
        self.delta_ev = TOPS[1] - TOPS[0] + np.mean(self.lineups)

    def calculations(self):
        def made(name, structure, grid, top=None):
            potential = Potential.on_grid(grid, structure.cell)
            return Calculation(name, "VASP", structure, potential, valence_maximum=top)

        pairs = zip(self.cells.bulks, TOPS, strict=True)
        bulks = [made(bulk.formula, bulk, np.zeros((1, 1, 1)), top) for bulk, top in pairs]
        return made("supercell", self.structure, self.grid), bulks

    def vasp_files(self, spins=1, **options):
        """As the arguments of `ddhet offset analyse`."""
        Path("LOCPOT").write_text(locpot(self.structure, self.grid, **options))
        for name, bulk, top in zip("AB", self.cells.bulks, TOPS, strict=True):
            Path(f"OUTCAR_{name}").write_text(outcar(bulk, top, spins))
        return ["--supercell", "LOCPOT", "--first", "OUTCAR_A", "--second", "OUTCAR_B"]

    def espresso_files(self, form="cube", spins=1, smeared=False):
        words = []
        structures = (*self.cells.bulks, self.structure)
        for stage, structure, top in zip(
            ("first", "second", "supercell"), structures, (*TOPS, 0), strict=True
        ):
            zero = -mean_of(structure)  # the code's own, which the analysis must take out
            wave = 9 * np.cos(np.arange(12) * np.pi / 6) * np.ones((2, 2, 1))
            grid = (self.grid if stage == "supercell" else wave) + zero
            write = cube if form == "cube" else average
            Path(f"{stage}.{form}").write_text(write(structure, grid))
            Path(f"{stage}.out").write_text(pw_output(structure, top + zero, spins, smeared))
            words += [f"--{stage}", f"{stage}.{form}", f"{stage}.out"]
        return words


def rows(values, form="{:12.6f}", across=None):
    if across:
        values = [values[n : n + across] for n in range(0, len(values), across)]
    return "".join("".join(map(form.format, row)) + "\n" for row in values)


def by_species(structure):
    species = list(dict.fromkeys(structure.symbols))
    order = np.argsort([species.index(symbol) for symbol in structure.symbols], kind="stable")
    return species, [structure.symbols.count(each) for each in species], order


def locpot(structure, grid, scale=1.0, cartesian=False, labels="{}", more=()):
    species, counts, order = by_species(structure)
    factor = scale if scale > 0 else 2.0
    text = f"{' '.join(species)}\n {scale if scale > 0 else -structure.volume:.10f}\n"
    text += rows(structure.cell / factor)
    text += " ".join(map(labels.format, species)) + "\n" if labels else ""
    text += rows([counts], "{:6d}") + ("Cartesian\n" if cartesian else "Direct\n")
    text += (
        rows((structure.positions / factor if cartesian else structure.fractions)[order]) + " \n"
    )
    between = rows([1.0] * len(order), "{:20.12E}", 5)
    return text + between.join(
        rows([block.shape], "{:5d}") + rows(block.ravel("F"), "{:18.10E}", 5)
        for block in (grid, *more)
    )


def bands(top, spin):
    """At two k-points, and how many are full. Spin 0 has one more, but not the maximum."""
    full = np.array([-15, -0.2, -0.1] if spin == 0 else [-15, 0]) + top
    return [[*(full - drop), top + 1, top + 4] for drop in (0.5, 0)], len(full)


def outcar(structure, top, spins=1, hartree="T", total="F"):
    species, counts, order = by_species(structure)
    text = " vasp.6.3.0 20Jan22 complex\n INCAR:\n   LVHAR = .TRUE.\n"
    text += "".join(f"   TITEL  = PAW_PBE {symbol}_d 06Sep2000\n" for symbol in species)
    text += "   ions per type =  " + rows([counts], "{:4d}") + "   ENCUT  =  400.0 eV\n"
    text += f"   LVTOT        =      {total}    write\n   LVHAR        =      {hartree}    write\n"
    for stale in (1.0, 0.0):  # two steps of a relaxation
        text += " E-fermi :   1.0000     XC(G=0):  -9.9123\n\n"
        for spin in range(2) if spins == 2 else [2]:
            text += f" spin component {spin + 1}\n\n" * (spins == 2)
            energies, full = bands(top + stale, spin)
            for number, (k, levels) in enumerate(zip((0.5, 0.0), energies, strict=True), 1):
                text += f" k-point {number:5d} :   {k:10.4f}    0.0000    0.0000\n"
                text += "  band No.  band energies     occupation \n"
                for n, level in enumerate(levels):
                    text += f" {n + 1:6d} {level:12.4f} {(n < full) * 2 / spins:12.5f}\n"
                text += "\n"
        text += "      direct lattice vectors                 reciprocal lattice vectors\n"
        text += rows(np.hstack([structure.cell * (1 + stale), np.zeros((3, 3))]), "{:13.9f}")
        text += " POSITION                                       TOTAL-FORCE (eV/Angst)\n -----\n"
        text += rows(np.hstack([structure.positions[order]] * 2))
    return text + " General timing and accounting informations for this job:\n"


def cube(structure, grid):
    text = f" Cubefile created from PWScf calculation\n\n{len(structure.symbols):5d}"
    text += rows([[0, 0, 0]])
    for points, vector in zip(grid.shape, structure.cell / BOHR, strict=True):
        text += f"{points:5d}" + rows([vector / points])
    for symbol, position in zip(structure.symbols, structure.positions / BOHR, strict=True):
        text += f"{ELEMENTS.index(symbol) + 1:5d}" + rows([[0, *position]])
    return text + rows(grid.ravel() / RYDBERG, "{:13.5E}", 6)


def average(structure, grid):
    axis = int(np.argmax(grid.shape))
    values = grid.mean(tuple({0, 1, 2} - {axis})) / RYDBERG
    depths = np.arange(len(values)) / len(values) * np.linalg.norm(structure.cell[axis]) / BOHR
    return rows(np.array([depths, values, 0 * values]).T, "{:15.9f}")


def pw_output(structure, top, spins=1, smeared=False):
    """Of a relaxation that began with other atoms and another cell."""
    text = (
        f"\n     Program PWSCF v.7.2\n     number of atoms/cell      = {len(structure.symbols)}\n"
    )
    text += f"     number of electrons       =  {3 + spins}.00\n     celldm(1)=  10.000000\n"
    text += "".join(
        f"   a({n + 1}) = ( {rows([row]).strip()} )\n" for n, row in enumerate(np.eye(3))
    )
    for n, symbol in enumerate(structure.symbols, 1):
        text += f"  {n}  {symbol}1  tau( {n:3d}) = (   0.1000000   0.0000000   0.0000000  )\n"
    text += "CELL_PARAMETERS (alat= 10.00000000)\n" + rows(structure.cell / BOHR / 10, "{:14.9f}")
    text += "\nATOMIC_POSITIONS (crystal)\n"
    for symbol, fractions in zip(structure.symbols, structure.fractions, strict=True):
        text += symbol + "1" + rows([fractions], "{:16.10f}")
    text += "\n     End of self-consistent calculation\n\n"
    for spin in range(2) if spins == 2 else [2]:
        text += f" ------ SPIN {('UP', 'DOWN')[spin]} ------\n\n" if spins == 2 else ""
        for levels in bands(top, spin)[0]:
            text += "   k = 0.0000 0.0000-0.5000 (   331 PWs)   bands (ev):\n\n"
            text += rows(levels, "{:9.4f}", 3) + "\n"
    if smeared:
        text += f"     the Fermi energy is {top + 0.5:10.4f} ev\n"
    else:
        text += f"     highest occupied level (ev): {top:10.4f}\n"
    return text + "     total magnetization       =     1.00 Bohr mag/cell\n   JOB DONE.\n"
