"""Measured curves beside simulated ones: in the summary, and as people read them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ddhet.readers.measured.curves import MeasuredCurve, MeasuredEqe, in_order
from ddhet.solver.results import Sweep
from ddhet.store.summary import FIGURES
from ddhet.studies.result import Response

_MOST_ROWS = 12


def measured_jv_entries(curves: Sequence[MeasuredCurve]) -> dict[str, Any]:
    entries = [
        {"name": curve.name, "notes": curve.notes, "dark": curve.dark}
        | {key: getattr(curve, name) for key, (name, *_) in FIGURES.items()}
        | {"voltage_V": curve.voltage.tolist(), "current_mA_cm2": curve.current.tolist()}
        for curve in curves
    ]
    return {"measured": entries} if entries else {}


def measured_eqe_entries(curves: Sequence[MeasuredEqe]) -> dict[str, Any]:
    entries = [
        {"name": curve.name, "notes": curve.notes, "jsc_mA_cm2": curve.jsc}
        | {"wavelength_nm": curve.wavelength.tolist(), "eqe": curve.eqe.tolist()}
        for curve in curves
    ]
    return {"measured": entries} if entries else {}


def jv_comparison(sweep: Sweep, curves: Sequence[MeasuredCurve]) -> list[list[str]]:
    """The figures of merit, with a header and a row for each lit curve; empty if there is none."""
    lit = [(curve.name, curve) for curve in curves if not curve.dark]
    if not lit:
        return []
    results: list[tuple[str, object]] = [("Simulated", sweep)] if sweep.generated else []
    results += lit[:_MOST_ROWS]
    figures = [x for x in FIGURES.values() if x[0] not in ("vmp", "pmax")]
    figures += [FIGURES["pmax_mW_cm2"]] * (not sweep.incident_power)
    figures = [x for x in figures if any(getattr(r, x[0]) is not None for _, r in results)]
    rows = [["", *(f"{label} {unit}".strip() for _, label, unit, _ in figures)]]
    for name, result in results:
        values = ((getattr(result, attribute), style) for attribute, *_, style in figures)
        rows.append([name, *("-" if x is None else f"{x:{style}}" for x, style in values)])
    return rows + _more(len(lit), len(rows[0]))


def eqe_comparison(response: Response, curves: Sequence[MeasuredEqe]) -> list[list[str]]:
    if not curves:
        return []
    wavelength, eqe = in_order(response.wavelength, response.eqe)
    rows = [["", "Jsc mA/cm²", "Mean difference in EQE"], ["Simulated", f"{response.jsc:#.4g}", ""]]
    for curve in curves[:_MOST_ROWS]:
        apart = np.abs(np.interp(wavelength, curve.wavelength, curve.eqe, np.nan, np.nan) - eqe)
        mean = f"{np.nanmean(apart):.4f}" if np.isfinite(apart).any() else "-"
        rows.append([curve.name, f"{curve.jsc:#.4g}", mean])
    return rows + _more(len(curves), 3)


def reading_rows(curves: Sequence[MeasuredCurve | MeasuredEqe]) -> list[tuple[str, str]]:
    """What was assumed, as (whose, text). Curves that were read alike are told of once."""
    alike = defaultdict(list)
    for curve in curves:
        alike[tuple(curve.notes)].append(curve.name)
    return [
        ("" if place else names[0] + f" and {len(names) - 1} more" * (len(names) > 1), note)
        for notes, names in list(alike.items())[:_MOST_ROWS]
        for place, note in enumerate(notes)
    ]


def _more(count: int, width: int) -> list[list[str]]:
    rest = f"{count - _MOST_ROWS} more in summary.json"
    return [[rest, *[""] * (width - 1)]] if count > _MOST_ROWS else []
