"""`ddhet examples`, `materials` and `check`: commands that solve nothing."""

import json
import re
import textwrap
from argparse import Namespace
from typing import Any

from ddhet.cli.inputs import device_and_settings
from ddhet.device.materials import MATERIALS, PROPERTIES, SOURCES
from ddhet.device.quantities import QUANTITIES
from ddhet.device.spelling import choose
from ddhet.parallel.job import on_root
from ddhet.readers import device_file
from ddhet.report.description import device_tables, resolved_table
from ddhet.report.terminal import columns

_SYMBOLS = ("ε", "χ", "Eg", "Nc", "Nv", "Dn", "Dp", "τn", "τp", "B")
_NOTE = textwrap.fill(
    f"The columns are the keys {', '.join(PROPERTIES)}. Affinities from different sources give "
    "poor band offsets, so state an interface's delta_ec or delta_ev where you know it.",
    79,
)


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
    def show() -> None:
        if arguments.json:
            print(json.dumps(MATERIALS, indent=1))
            return
        rows = [
            [name, *(_brief(material[key]) for key in PROPERTIES)]
            for name, material in MATERIALS.items()
        ]
        units = ["", *(QUANTITIES[key].unit for key in PROPERTIES)]
        print(columns([["at 300 K", *_SYMBOLS], units, *rows]))
        print(f"\n{_NOTE}\n")
        for names, source in SOURCES.items():
            print(textwrap.fill(f"{', '.join(names)}: {source}", 79, subsequent_indent="  "))

    on_root(comm, show)


def _brief(value: float) -> str:
    text = f"{value:.4g}" if value == 0 or 0.1 <= value < 1e4 else f"{value:.2e}"
    return re.sub(r"\.?0*e\+?(-?)0?", r"e\1", text)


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
