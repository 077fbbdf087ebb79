"""`offset.json`, the result of a band offset calculation, as a device file takes it."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ddhet.errors import DeviceError, located, shown
from ddhet.readers.text import read_text

FORMAT = 1
KIND = "band offset"
_AGAIN = "write it again with 'ddhet offset'"


def stated_offset(
    path: Path, key: str, left: Sequence[str], right: Sequence[str]
) -> tuple[float, float]:
    """The offset `key` ("delta_ev" or "delta_ec") as right minus left, and its uncertainty, in eV.

    `left` and `right` are the names by which each layer is known.
    """
    with located(str(path)):
        table = stored_table(read_text(path), KIND)
        sign = _sign(table.get("materials"), left, right)
        if key == "delta_ec" and table.get("delta_ec_eV", 0) is None:
            raise DeviceError(
                "has no conduction band offset, as a gap was not known; name it as delta_ev, "
                "or give 'ddhet offset' the --gaps"
            )
        offset, uncertainty = _energy(table, f"{key}_eV"), _energy(table, "uncertainty_eV")
        if uncertainty < 0:
            raise DeviceError(f"uncertainty_eV is negative; {_AGAIN}")
        return sign * offset, uncertainty


def stored_table(text: str, kind: str) -> dict[str, Any]:
    """A JSON file of `ddhet offset`, if it is of this kind and of a format that can be read."""
    try:
        table = json.loads(text)
    except (ValueError, RecursionError):
        raise DeviceError(f"is damaged, or is not a {kind} file; {_AGAIN}") from None
    if not isinstance(table, dict) or table.get("kind") != kind:
        raise DeviceError(f"is not a {kind} file; name one that 'ddhet offset' wrote")
    version = table.get("format")
    if type(version) is not int or version < 1:
        raise DeviceError(f"has format = {shown(version)}, which is not a version; {_AGAIN}")
    if version > FORMAT:
        raise DeviceError(f"has format {version}, and this ddhet reads {FORMAT}; upgrade ddhet")
    return table


def _sign(materials: Any, left: Sequence[str], right: Sequence[str]) -> int:
    if not isinstance(materials, list) or [type(name) for name in materials] != [str, str]:
        raise DeviceError(f"does not name two materials; {_AGAIN}")
    first, second = (name.casefold() for name in materials)
    on_left, on_right = ({name.casefold() for name in names if name} for names in (left, right))
    forward = first in on_left and second in on_right
    if forward != (second in on_left and first in on_right):
        return 1 if forward else -1
    pair = " and ".join(map(shown, materials))
    if forward:
        raise DeviceError(f"either layer could be either of {pair}; give the layers other names")
    raise DeviceError(
        f"is for {pair}, but this interface is between {shown(left[0])} and {shown(right[0])}; "
        "give the layers those names, or give 'ddhet offset' theirs with --names"
    )


def _energy(table: dict[str, Any], key: str) -> float:
    value = table.get(key)
    if type(value) not in (int, float) or not abs(table[key]) < 100:
        raise DeviceError(f"{key} = {shown(value)} is not an energy in eV; {_AGAIN}")
    return float(table[key])
