"""The options that commands share."""

import argparse
from collections.abc import Callable

from ddhet.cli.inputs import device_and_settings


def device_options(parser: argparse.ArgumentParser, default: str | None = "cigs-cds") -> None:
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
    parser.set_defaults(voltages=None, dark=False, read_device=device_and_settings)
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


def sweep_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sweep").add_argument
    text = "forward biases, as 0:0.75:0.01 or 0,0.3,0.5 (default: the file's, else up to Voc)"
    add("--voltages", metavar="V", help=text)
    add("--dark", action="store_true", help="no generation")


def bias_light_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("bias light").add_mutually_exclusive_group().add_argument
    default = parser.get_default("usual_light") or "0"
    text = f"as a multiple of the device's light (default: {default})"
    add("--bias-light", metavar="X", help=text)
    add("--dark", dest="bias_light", action="store_const", const=0.0, help="no bias light")


def solver_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("solver").add_argument
    add("--method", help="coupled (default), gummel or monolithic")
    add("--theta", metavar="X[,Y,Z]", help="gummel's fixed relaxation for ψ, or for ψ, φn and φp")
    add("--rule", help="the interface rule: tangent (default), anderson, or file.py:Class")
    add("--nodes", type=float, metavar="N", help="about this many nodes, with no refinement")
    add("--uniform-mesh", action="store_true", default=None, help="space the nodes evenly")
    add("--tolerance", metavar="X", help="refine until the estimated relative error is below X")


def output_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="DIR", help="where results go (default: a new folder under results/)")
    add("--overwrite", action="store_true", help="replace results that are already in DIR")
    add("--json", action="store_true", help="print the summary as JSON, and nothing else")
    add("--no-plots", action="store_true", help="skip the figures and the report")


# By the names that a study lists in its `SHARED`
GROUPS: dict[str, Callable[[argparse.ArgumentParser], None]] = {
    "device": device_options,
    "sweep": sweep_options,
    "bias light": bias_light_options,
    "solver": solver_options,
    "output": output_options,
}
