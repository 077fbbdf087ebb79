"""What all measurements do with the measured curves that are laid over them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from ddhet.errors import DeviceError
from ddhet.readers.measured.curves import MeasuredCurve, MeasuredEqe
from ddhet.report.page import Finding, Rows

MOST_ROWS = 12
T = TypeVar("T")


def comparison(rows: Rows, curves: Sequence[MeasuredCurve | MeasuredEqe]) -> list[Finding]:
    return [Finding("Measured", rows, headed=True), Finding("Measured", _reading_rows(curves))]


def measured_entries(curves: Sequence[Any], keys: Mapping[str, str]) -> dict[str, Any]:
    """For the summary. `keys` name the attributes."""
    entries = [
        {key: np.asarray(getattr(curve, name)).tolist() for key, name in keys.items()}
        for curve in curves
    ]
    return {"measured": entries} if entries else {}


def recorded_curves(summary: Mapping[str, Any], kind: type[T], keys: Mapping[str, str]) -> list[T]:
    """The inverse of `measured_entries`."""
    types: dict[str, Any] = {"name": str, "notes": lambda notes: [*map(str, notes)], "dark": bool}

    def read(name: str, value: Any) -> Any:
        if name in types:
            return types[name](value)
        return value if value is None else np.asarray_chkfinite(value, float)[()]

    try:
        entries = summary.get("measured", ())
        return [kind(**{name: read(name, x[key]) for key, name in keys.items()}) for x in entries]
    except (LookupError, TypeError, ValueError):
        raise DeviceError(
            'the summary\'s "measured" is damaged; remove it, or give the files with --measured'
        ) from None


def _reading_rows(curves: Sequence[MeasuredCurve | MeasuredEqe]) -> list[tuple[str, str]]:
    """What was assumed, as (whose, text). Curves that were read alike are told of once."""
    alike = defaultdict(list)
    for curve in curves:
        alike[tuple(curve.notes)].append(curve.name)
    return [
        ("" if place else names[0] + f" and {len(names) - 1} more" * (len(names) > 1), note)
        for notes, names in list(alike.items())[:MOST_ROWS]
        for place, note in enumerate(notes)
    ]


def row_of_others(count: int, width: int) -> list[list[str]]:
    rest = f"{count - MOST_ROWS} more in summary.json"
    return [[rest, *[""] * (width - 1)]] if count > MOST_ROWS else []
