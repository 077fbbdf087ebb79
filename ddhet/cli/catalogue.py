"""`ddhet examples`, `materials` and `check`: commands that solve nothing."""

import json
from argparse import Namespace
from typing import Any

from ddhet.cli.inputs import device_and_settings
from ddhet.cli.terminal import columns
from ddhet.device.materials import MATERIALS, PROPERTIES
from ddhet.device.quantities import QUANTITIES
from ddhet.device.spelling import choose
from ddhet.formats import device_file
from ddhet.formats.description import device_tables, resolved_table
from ddhet.parallel.job import on_root


def examples(arguments: Namespace, comm: Any) -> None:
    def show() -> None:
        files = {name: path.read_text("utf-8") for name, path in device_file.examples().items()}
        if arguments.name is not None:
            print(files[choose(arguments.name, files, "example")], end="")
            return
        print(columns([(name, text.splitlines()[0].lstrip("# ")) for name, text in files.items()]))
        print("\nRun one with 'ddhet NAME', or start from it with 'ddhet examples NAME > my.toml'.")

    on_root(comm, show)


def materials(arguments: Namespace, comm: Any) -> None:
    rows = [
        [key, QUANTITIES[key].unit, *(f"{material[key]:g}" for material in MATERIALS.values())]
        for key in PROPERTIES
    ]
    table = columns([["at 300 K", "", *MATERIALS], *rows])
    on_root(comm, lambda: print(json.dumps(MATERIALS, indent=1) if arguments.json else table))


def check(arguments: Namespace, comm: Any) -> None:
    def show() -> None:
        device, _ = device_and_settings(arguments)
        if arguments.json:
            print(json.dumps(resolved_table(device), indent=1))
            return
        print(f"{device.name} is valid, at {device.temperature:g} K.")
        for rows in device_tables(device).values():
            print("\n" + columns(rows, "  "))

    on_root(comm, show)
