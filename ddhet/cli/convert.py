"""`ddhet convert`: any device that ddhet reads, as one TOML file that needs no other."""

import os
import sys
import warnings
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from ddhet.cli.inputs import device_and_settings
from ddhet.errors import DeviceError
from ddhet.parallel.job import on_root
from ddhet.report.terminal import note
from ddhet.solver.settings import Settings
from ddhet.store.files import write_whole
from ddhet.store.toml_writer import as_toml


def convert(arguments: Namespace, comm: Any) -> None:
    on_root(comm, lambda: _convert(arguments))


def _convert(arguments: Namespace) -> None:
    source = Path(arguments.device)
    if arguments.target and arguments.out:
        raise DeviceError("the file to write is named twice; leave out --out")
    target = Path(arguments.target or arguments.out or ".").expanduser()
    if os.path.isdir(target):
        target /= f"{source.stem}.toml"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        device, settings = device_and_settings(arguments)
    remarks = [str(warning.message) for warning in caught]
    if settings != Settings().chosen_for(device):
        remarks.append("the solver's settings are not part of a device file; give them as flags")
    for remark in remarks:
        warnings.warn(remark, stacklevel=1)
    notes = (f"Note: {remark.removeprefix(f'{arguments.device}: ')}." for remark in remarks)
    text = as_toml(device, [f"Converted from {source.name} by ddhet convert.", *notes])
    if str(target) == "-" or _is_standard_output(target):
        if hasattr(sys.stdout, "buffer"):  # TOML is UTF-8, whatever the terminal's encoding
            sys.stdout.buffer.write(text.encode())
        else:
            sys.stdout.write(text)
        sys.stdout.flush()
    else:
        _write(target, text, arguments.overwrite)
        note(f"Wrote {target}")


def _is_standard_output(target: Path) -> bool:
    """As in: ddhet convert cell.def > cell.toml"""
    with suppress(OSError, ValueError):
        return os.path.samestat(target.stat(), os.fstat(sys.stdout.fileno()))
    return False


def _write(target: Path, text: str, overwrite: bool) -> None:
    if target.suffix.lower() != ".toml":  # such as the second of: ddhet convert *.def
        raise DeviceError(f"the file to write, {target}, must end in .toml; convert one at a time")
    if os.path.lexists(target) and not overwrite:
        raise DeviceError(
            f"{target} already exists; name another file with --out, or replace it with --overwrite"
        )
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        write_whole(target, text)
    except OSError as error:
        raise DeviceError(
            f"cannot write {target} ({error.strerror}); name another file with --out"
        ) from None
