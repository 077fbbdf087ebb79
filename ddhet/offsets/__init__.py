"""Band offsets from density functional theory. Lengths are in Å, and energies in eV."""

import argparse
from collections.abc import Callable
from typing import Any


def offset_options(
    parser: argparse.ArgumentParser, output_options: Callable[[argparse.ArgumentParser], None]
) -> None:
    group = parser.add_subparsers(required=True, metavar="run | analyse")

    def action(name: str, description: str, *aliases: str) -> Any:
        added = group.add_parser(
            name, aliases=aliases, help=description, description=description, allow_abbrev=False
        )
        added.set_defaults(entry=(f"ddhet.offsets.commands.{name}", name), parser=added)
        return added

    run = action("run", "Build two crystals and their supercell, and compute them with GPAW.")
    _run_options(run)
    analyse = action("analyse", "Read calculations of VASP, Quantum ESPRESSO or GPAW.", "analyze")
    _analyse_options(analyse)
    for each in (run, analyse):
        _averaging_options(each)
        output_options(each)


def _run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("first", help="the substrate: a crystal such as GaAs, or a structure file")
    parser.add_argument("second", help="the material that is strained to fit it")
    add = parser.add_argument_group("supercell").add_argument
    add("--plane", metavar="HKL", help="001 (default), 110 or 111; any for files, as 1,0,-1")
    add("--layers", metavar="N[,M]", help="of each material (default: from the quality)")
    add("--lattice", metavar="A[,B]", help="cubic lattice constants in Å (default: measured)")
    text = "the second's strain along the normal is -D times that across"
    add("--response", metavar="D", help=text)
    text = "S:Si:1/4 puts Si on a quarter of the S sites at an interface; may be repeated"
    add("--substitute", action="append", default=[], metavar="OLD:NEW:PART[@N]", help=text)
    add("--relax", action="store_true", help="relax the atoms near the interfaces")
    add("--supercell", metavar="FILE", help="your own supercell; FIRST and SECOND are its bulks")
    add = parser.add_argument_group("calculation").add_argument
    add("--quality", default="normal", help="draft, normal (default) or fine")
    add("--cutoff", metavar="EV", help="of the plane waves (default: from the quality)")
    add("--kpoints", metavar="N[,M]", help="of the supercell, in the plane")
    add("--functional", default="LDA", help="LDA (default), PBE, RPBE or revPBE")
    add("--dry-run", action="store_true", help="describe the run and its cost, and compute nothing")


def _analyse_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", help="the results of an earlier `offset run`")
    add = parser.add_argument_group("calculations, each as its files or its folder").add_argument
    for flag, what in (
        ("--supercell", "LOCPOT [OUTCAR]; a cube or average.x file, and pw.x's output; or a .gpw"),
        ("--first", "the first bulk, with the strain that it has in the supercell"),
        ("--second", "the second bulk"),
    ):
        add(flag, nargs="+", action="extend", metavar="FILE", help=what)


def _averaging_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("offsets (pairs are FIRST,SECOND; lengths in Å)").add_argument
    add("--names", metavar="A,B", help="what device files call the materials (default: formulas)")
    add("--gaps", metavar="EV,EV", help="band gaps (default: from the table of materials)")
    add("--interface", metavar="N", help="report interface 1 or 2 (default: their mean)")
    add("--axis", metavar="N", help="the cell vector that crosses the interfaces: 1, 2 or 3")
    add("--periods", metavar="P[,Q]", help="the averaging windows (default: from the atoms)")
    add("--centres", "--centers", metavar="Z,Z", help="the middles of the plateaus")
    add("--widths", metavar="W[,W]", help="the lengths of the plateaus")
    add("--boundaries", metavar="Z,Z", help="where the first material ends, and the second")
