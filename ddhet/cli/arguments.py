"""The command line's grammar."""

import argparse
import difflib
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from ddhet.errors import DeviceError
from ddhet.offsets.commands.options import offset_options
from ddhet.readers.device_file import SUFFIXES, examples
from ddhet.version import __version__

_PETSC_OPTION = re.compile(r"-[A-Za-z]\w*_\w+|-info")
_KEY = re.compile(r"(?i)(layer|interface|contact|light)\.|(temperature|\w+_resistance)$")
_NEGATIVE_NUMBER = re.compile(r"-[\d.]")


class Finished(SystemExit):
    """The help or the version was printed, and there is nothing more to do."""


class _Parser(argparse.ArgumentParser):
    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        raise Finished

    def error(self, message: str) -> NoReturn:
        raise DeviceError(f"{message}; see '{self.prog} --help'")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The arguments. `entry` names the command's module and function."""
    words, petsc_options = _split(words)
    parser, commands = _parsers()
    if not words or words[0] not in commands:
        words = ["run", *words]
    command = commands[words[0]]
    command.epilog = _other_commands(commands) if words[0] == "run" else None
    arguments, unknown = parser.parse_known_args(words)
    command = vars(arguments).pop("parser", command)  # of a command within the command
    if unknown:
        flags = list(command._option_string_actions)
        nearest = difflib.get_close_matches(unknown[0].partition("=")[0], flags, n=1)
        hint = f" (did you mean {nearest[0]}?)" if nearest else ""
        command.error(f"unknown argument {unknown[0]!r}{hint}")
    keys = getattr(arguments, "sensitivity", None)
    if keys and not _KEY.match(keys[-1]) and arguments.device == command.get_default("device"):
        arguments.device = keys.pop()  # as in: ddhet --sensitivity cell.toml
    arguments.petsc_options, arguments.commands = petsc_options, list(commands)
    return arguments


def _split(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Ours and PETSc's. Everything from PETSc's first option to our next flag is PETSc's,
    unless it names a device."""
    ours: list[str] = []
    theirs: list[str] = []
    in_petsc = False
    for word in words:
        in_petsc = bool(_PETSC_OPTION.fullmatch(word)) or (in_petsc and not word.startswith("--"))
        if in_petsc and not (word.lower().endswith(SUFFIXES) or word in examples()):
            theirs.append(word)
        elif _NEGATIVE_NUMBER.match(word) and ours and re.fullmatch(r"--[\w-]+", ours[-1]):
            ours[-1] += f"={word}"  # argparse would take -1:1:0.1 for a flag
        else:
            ours.append(word)
    return ours, theirs


def _other_commands(commands: dict[str, argparse.ArgumentParser]) -> str:
    listed = (f"  ddhet {name:<11}{parser.description}" for name, parser in commands.items())
    return (
        "commands (each has its own --help):\n" + "\n".join(listed) + "\n\n"
        "PETSc's options go last: -snes_monitor for all layers, -layer2_snes_monitor for one.\n"
        "Exit status: 0 done, 2 bad input, 3 not converged, 1 anything else."
    )


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = _Parser(prog="ddhet", allow_abbrev=False)
    group = parser.add_subparsers()

    def command(name: str, module: str, description: str) -> Any:
        added = group.add_parser(
            name,
            description=description,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        added.set_defaults(entry=(f"ddhet.{module}", name))
        return added

    run = command(
        "run", "studies.jv.command", "Solve a device's J-V curve. This is the default command."
    )
    run.add_argument("--version", action="version", version=f"ddhet {__version__}")
    _device_options(run)
    _solver_options(run)
    _output_options(run)
    add = run.add_argument_group("measured curves").add_argument
    _measured_option(add, "a table of V and J or I, or a SCAPS .iv file")
    add("--area", metavar="CM2", help="the cell's, for a file of currents that states none")
    add("--measured-unit", metavar="UNIT", help="of a current that has none, as mA or A/cm2")
    add = run.add_argument_group("analysis").add_argument
    add(
        "--cut",
        action="append",
        default=[],
        metavar="X0,Y0,X1,Y1",
        help="in 2D, bands and profiles along the line between two points, in µm; may be repeated",
    )
    add("--history", action="store_true", default=None, help="record every interface round")
    add(
        "--sensitivity",
        nargs="*",
        action="extend",
        metavar="KEY",
        help="derivatives of the figures by each band offset, and by each KEY as in --set",
    )
    _eqe_options(
        command("eqe", "studies.measure", "Solve the quantum efficiency against wavelength.")
    )
    _cv_options(
        command("cv", "studies.measure", "Solve capacitance against voltage and frequency.")
    )
    _batch_options(
        command(
            "batch", "studies.batch.command", "Solve many variants of a device, and tabulate them."
        )
    )
    check = command(
        "check", "cli.catalogue", "Validate a device, and show it as it will be solved."
    )
    _device_options(check)
    check.add_argument("--json", action="store_true", help="print the resolved device as JSON")
    _convert_options(command("convert", "cli.convert", "Write a SCAPS or wxAMPS file as TOML."))
    examples = command("examples", "cli.catalogue", "List the example devices, or print one.")
    examples.add_argument("name", nargs="?", help="the example to print, as a file to start from")
    materials = command("materials", "cli.catalogue", "Show the built-in materials.")
    materials.add_argument("--json", action="store_true", help="print the table as JSON")
    paper = command(
        "paper",
        "studies.paper.command",
        "Recompute the paper's study, beside its published values.",
    )
    paper.add_argument("--quick", action="store_true", help="fewer cases, and a coarser scan of θ")
    _output_options(paper)
    offset = command("offset", "offset", "Compute band offsets by DFT, or analyse calculations.")
    offset_options(offset, _output_options)
    command("doctor", "doctor", "Report the MPI and PETSc in use, and what is wrong with them.")
    return parser, dict(group.choices)


def _measured_option(add: Any, kind: str) -> None:
    text = f"{kind}, to lay over the result; may be repeated"
    add("--measured", action="append", default=[], metavar="FILE", help=text)


def _eqe_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("measurement").add_argument
    add(
        "--wavelengths",
        metavar="NM",
        help="as 300:1200:10 or 400,600 (default: from 300 nm to past the absorption edge)",
    )
    add("--bias-voltage", "--voltages", metavar="V", help="one forward bias (default: 0)")
    _measured_option(add, "a table of wavelength and EQE, or a SCAPS .qe file")
    _signal_options(parser, "0.37, at which the EQE integrates most nearly to Jsc")


def _cv_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("measurement").add_argument
    add(
        "--voltages",
        dest="biases",
        metavar="V",
        help="forward biases (default: -2:0.4:0.1; with several frequencies, 0)",
    )
    add("--frequencies", metavar="HZ", help="as 1e3,1MHz or 1e2:1e7:log51 (default: 100kHz)")
    _signal_options(parser, "0")


def _signal_options(parser: argparse.ArgumentParser, default_light: str) -> None:
    add = parser.add_argument_group("bias light").add_mutually_exclusive_group().add_argument
    add(
        "--bias-light",
        metavar="X",
        help=f"as a multiple of the device's light (default: {default_light})",
    )
    add("--dark", dest="bias_light", action="store_const", const=0.0, help="no bias light")
    _device_options(parser, swept=False)
    _solver_options(parser)
    _output_options(parser)


def _batch_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("cases").add_argument
    add(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="a key as in --set, with a,b,c or start:stop:step or start:stop:logN (N values); "
        "repeat it for a grid",
    )
    add("--samples", type=int, metavar="N", help="a Latin hypercube from low:high or low:high:log")
    add("--seed", type=int, help="of the samples (default: 0)")
    add("--cases", metavar="CSV", help="a file with a header of keys, and a row for each case")
    _device_options(parser)
    _solver_options(parser)
    _output_options(parser)


def _convert_options(parser: argparse.ArgumentParser) -> None:
    _device_options(parser, default=None)
    add = parser.add_argument_group("output").add_argument
    add("target", nargs="?", metavar="FILE", help="the same as --out FILE")
    add("--out", metavar="FILE", help="what to write, or - to print (default: DEVICE.toml, here)")
    add("--overwrite", action="store_true", help="replace FILE if it exists")


def _device_options(
    parser: argparse.ArgumentParser, default: str | None = "cigs-cds", swept: bool = True
) -> None:
    parser.add_argument(
        "device",
        nargs="?" if default else None,
        default=default,
        metavar="DEVICE",
        help="a TOML, SCAPS (.def, .scaps) or wxAMPS (.dev) file, a summary.json or an example's "
        "name" + (f" (default: {default})" if default else ""),
    )
    add = parser.add_argument_group("device").add_argument
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a value, as layer.CIGS.thickness=1.5; may be repeated",
    )
    parser.set_defaults(voltages=None, dark=False)
    if swept:
        add(
            "--voltages",
            metavar="V",
            help="forward biases, as 0:0.75:0.01 or 0,0.3,0.5 "
            "(default: the file's, else up to Voc)",
        )
        add("--dark", action="store_true", help="no generation")
    add(
        "--data",
        action="append",
        default=[],
        metavar="DIR",
        help="another folder in which to look for spectra and absorption files; may be repeated",
    )
    add(
        "--skip-unsupported",
        action="store_true",
        help="go on without what ddhet lacks of a SCAPS or wxAMPS file, such as tunnelling",
    )


def _solver_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("solver").add_argument
    add("--method", help="coupled (default), gummel or monolithic")
    add("--theta", metavar="X[,Y,Z]", help="gummel's fixed relaxation for ψ, or for ψ, φn and φp")
    add("--rule", help="the interface rule: tangent (default), anderson, or file.py:Class")
    add("--nodes", type=float, metavar="N", help="about this many nodes, with no refinement")
    add("--uniform-mesh", action="store_true", default=None, help="space the nodes evenly")
    add("--tolerance", metavar="X", help="refine until the estimated relative error is below X")


def _output_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="DIR", help="where results go (default: a new folder under results/)")
    add("--overwrite", action="store_true", help="replace results that are already in DIR")
    add("--json", action="store_true", help="print the summary as JSON, and nothing else")
    add("--no-plots", action="store_true", help="skip the figures and the report")
