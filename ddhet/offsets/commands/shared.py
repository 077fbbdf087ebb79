"""What `ddhet offset run` and `ddhet offset analyse` share: their choices, and their results."""

import math
import re
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ddhet.device.materials import MATERIALS
from ddhet.errors import DeviceError, checked_name, located, shown
from ddhet.offsets.analysis import Offsets
from ddhet.offsets.crystals import CRYSTALS
from ddhet.offsets.layout import Choices
from ddhet.offsets.structure import Structure
from ddhet.offsets.summary import offset_rows, potential_csv, summary_of
from ddhet.report.terminal import columns, note
from ddhet.store.folder import Folder
from ddhet.store.summary import as_json

RESULT_FILES = ("offset.json", "offset.png", "potential.csv")
_FAR = 10_000.0  # Å


def number(arguments: Namespace, flag: str, low: float, high: float, whole: bool = False) -> Any:
    """The value of a flag, or None."""
    text = getattr(arguments, flag)
    return None if text is None else _number(text, flag, low, high, whole)


def pair(
    arguments: Namespace,
    flag: str,
    low: float,
    high: float,
    whole: bool = False,
    both: bool = False,
) -> Any:
    """The two values of a flag, or None. One serves for the two, unless `both` are needed."""
    if (text := getattr(arguments, flag)) is None:
        return None
    words = re.split(r"\s*[,;x×]\s*|\s+", text.strip())
    if not both < len(words) <= 2:
        raise DeviceError(f"--{flag} {shown(text)} must be two numbers with a comma between")
    values = [_number(word, flag, low, high, whole) for word in words]
    return values[0], values[-1]


def _number(text: str, flag: str, low: float, high: float, whole: bool) -> float:
    try:
        value = int(text) if whole else float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        kind = "a whole number" if whole else "a number"
        raise DeviceError(f"--{flag}: {shown(text)} must be {kind} from {low:g} to {high:g}")
    return value


def usual_names(bulks: Sequence[Structure]) -> tuple[str, str]:
    """Their formulas, in the order of the elements that the tables have."""
    known = {
        frozenset(re.findall(r"[A-Z][a-z]?\d*", name)): name for name in (*CRYSTALS, *MATERIALS)
    }
    first, second = (
        known.get(frozenset(re.findall(r"[A-Z][a-z]?\d*", bulk.formula)), bulk.formula)
        for bulk in bulks
    )
    return first, second


def choices_of(arguments: Namespace, defaults: Choices) -> Choices:
    """The flags; then `defaults`; and for the gaps, then the table of materials."""
    names = defaults.names
    if arguments.names is not None:
        with located("--names"):
            if len(words := arguments.names.split(",")) != 2:
                raise DeviceError("give two names with a comma between")
            names = (checked_name(words[0]), checked_name(words[1]))
    table = {name.casefold(): row["bandgap"] for name, row in MATERIALS.items()}
    gaps = [
        table.get(name.casefold(), table.get(formula.casefold())) if earlier is None else earlier
        for name, formula, earlier in zip(names, defaults.names, defaults.gaps, strict=True)
    ]
    axis = {"a": "1", "x": "1", "b": "2", "y": "2", "c": "3", "z": "3"}.get(arguments.axis)
    axis = axis or arguments.axis
    flags = {
        "gaps": pair(arguments, "gaps", 0, 20, both=True),
        "interface": number(arguments, "interface", 1, 2, whole=True),
        "axis": None if axis is None else int(_number(axis, "axis", 1, 3, True)) - 1,
        "periods": pair(arguments, "periods", 0.3, _FAR),
        "centres": pair(arguments, "centres", -_FAR, _FAR, both=True),
        "widths": pair(arguments, "widths", 0.1, _FAR),
        "boundaries": pair(arguments, "boundaries", -_FAR, _FAR, both=True),
    }
    choices = replace(defaults, names=names, gaps=(gaps[0], gaps[1]))
    return replace(choices, **{key: value for key, value in flags.items() if value is not None})


def report(
    arguments: Namespace,
    folder: Folder,
    offsets: Offsets,
    method: Mapping[str, Any],
    more: Mapping[str, str] = {},
    warned: Sequence[str] = (),
) -> None:
    """Show the offsets, and write them and `more` files."""
    first, second = offsets.slabs
    if lacking := [slab.name for slab in offsets.slabs if slab.gap is None]:
        unknown = f"the table of materials has no gap for {lacking[0]}; for delta_ec, give --gaps"
        offsets = replace(offsets, warnings=(*offsets.warnings, unknown))
    for warning in offsets.warnings:
        if warning not in warned:
            note(f"ddhet: warning: {warning}")
    summary = as_json(summary_of(offsets, method))
    if arguments.json:
        print(summary, end="", flush=True)
    else:
        where = f", at interface {offsets.chosen}" if offsets.chosen else ""
        table = columns(offset_rows(offsets), "  ")
        print(f"\n{second.name} minus {first.name}{where}\n\n{table}\n", flush=True)
    folder.write({"offset.json": summary, "potential.csv": potential_csv(offsets), **more})
    if not arguments.no_plots:
        from ddhet.offsets.figure import offset_figure
        from ddhet.report.style import png

        folder.add({"offset.png": png(offset_figure(offsets))})
    path = folder.path / "offset.json"
    (note if arguments.json else print)(f'In a device\'s [[interface]]: delta_ev = "{path}"')
