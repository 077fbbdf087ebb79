"""From arguments to a device and settings."""

import difflib
import os
import re
import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import fields

from ddhet.device.spelling import assignment, choose, located, shown
from ddhet.device.stack import Device, at_voltages, in_the_dark
from ddhet.errors import DeviceError
from ddhet.readers.device_file import read_device
from ddhet.solver.settings import Settings
from ddhet.studies.jv.parameters import stated_numbers

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


def _override(word: str) -> tuple[str, object]:
    """The key and the value of a --set. A list, a table, true and false are read as TOML."""
    # Both a layer's name and a table may hold "=".
    openings = list(re.finditer(r"=\s*(?=[\[{])", word))
    for opening in openings:
        with suppress(ValueError, RecursionError):
            (value,) = tomllib.loads(f"value = {word[opening.end() :]}").values()
            return word[: opening.start()].strip(), value
    if openings and not re.search(r"[\]}].*\.[^\]}]*[^\]}\s]\s*$", word[openings[-1].end() :]):
        raise DeviceError(
            f"--set {shown(word)} holds no valid TOML list or table; write it as in a device "
            "file, all in single quotes, as 'layer.CIGS.bandgap={left=1.1, right=\"1.2 eV\"}'"
        )
    key, text = assignment("--set", word, "layer.CIGS.thickness=1.5")
    return key, {"true": True, "false": False}.get(word.rpartition("=")[2].strip().lower(), text)


def device_and_settings(arguments: Namespace) -> tuple[Device, Settings]:
    """Flags win over what a summary recorded."""
    overrides = dict(map(_override, arguments.set))
    meant = difflib.get_close_matches(arguments.device, arguments.commands, n=1, cutoff=0.75)
    if meant and not os.path.lexists(arguments.device):
        raise DeviceError(
            f"there is no file {arguments.device!r}; did you mean the command 'ddhet {meant[0]}'?"
        )
    device, chosen = read_device(
        arguments.device, overrides, arguments.data, arguments.skip_unsupported
    )
    if arguments.voltages is not None:
        device = at_voltages(device, arguments.voltages)
    if arguments.dark:
        device = in_the_dark(device)
    if any(getattr(arguments, key, None) for key in ("method", "theta", "rule")):
        chosen = {key: value for key, value in chosen.items() if key not in ("theta", "rule")}
    for field in fields(Settings):
        if (flag := getattr(arguments, field.name, None)) is not None:
            chosen[field.name] = flag
    settings = Settings(**chosen).chosen_for(device)
    _check_prefixes(arguments.petsc_options, device, settings)
    if settings.sensitivity is not None:
        stated_numbers(device, settings.sensitivity)  # a typo must not cost a results folder
    return device, settings


def _check_prefixes(petsc_options: list[str], device: Device, settings: Settings) -> None:
    """PETSc would silently ignore an option for a subdomain that does not exist."""
    layers = [f"layer{place}" for place in range(1, len(device.layers) + 1)]
    known = ["device"] if settings.method == "monolithic" else layers
    for word in petsc_options:
        if prefix := re.match(r"-(layer\d+|device)_", word):
            with located(word):
                choose(prefix[1], known, "prefix")
