"""A J-V result as tables: for people, and as CSV."""

from collections.abc import Sequence

from ddhet.readers.measured.curves import MeasuredCurve
from ddhet.report.phrases import effort_rows
from ddhet.solver.results import History
from ddhet.store.tables import as_csv
from ddhet.studies.comparison import MOST_ROWS, row_of_others
from ddhet.studies.jv.merit import FIGURES
from ddhet.studies.jv.result import Sweep


def sensitivity_rows(sweep: Sweep) -> list[list[str]]:
    """The derivatives as a table with its header; empty if there are none."""
    absent = ("vmp",) if sweep.incident_power else ("vmp", "efficiency")
    figures = [figure for figure in FIGURES.values() if figure[0] not in absent]
    header = ["Derivative by", "per", *(f"{label} {unit}".strip() for _, label, unit, _ in figures)]
    rows = []
    for key, found in sweep.sensitivity.items():
        values = (getattr(found, name) for name, *_ in figures)
        rows.append([key, found.unit or "1", *("-" if v is None else f"{v:+.4g}" for v in values)])
    return [header, *rows] if rows else []


def run_rows(sweep: Sweep) -> list[tuple[str, str]]:
    """What was solved, how, and how well, as (label, text)."""
    rows = []
    if len(sweep.voltage):
        span = f"{len(sweep.voltage)} from {sweep.voltage.min():g} to {sweep.voltage.max():g} V"
        if len(sweep.voltage) == 1:
            span = f"{sweep.voltage[0]:g} V"
        if sweep.jsc is None:
            last = abs(sweep.voltage).argmax()
            span += f", dark; {sweep.current[last]:.4g} mA/cm² at {sweep.voltage[last]:g} V"
        elif sweep.voc is None:
            span += "; Voc is not among them"
        rows.append(("Biases", span))
    if sweep.jsc and (lit := sweep.profiles.get("short_circuit")) and lit.current > 0:
        rows.append(("Note", "this cell gives power at negative bias; is the anode on its p side?"))
    return rows + effort_rows(sweep, "J")


def jv_csv(sweep: Sweep) -> str:
    points = zip(sweep.voltage.tolist(), sweep.current.tolist(), strict=True)
    return as_csv(["voltage_V", "current_mA_cm2"], points)


def history_csv(history: History) -> str:
    header = ["voltage_V", "light", "gummel_step", "fields", "round"]
    header += ["residual_kT", "correction_kT", "theta"]
    header += [f"newton_steps {name}" for name in history.subdomains]
    rows = (
        [*row[:3], " ".join(row.fields), *row[4:-1], *row.newton_steps] for row in history.rounds
    )
    return as_csv(header, rows)


def jv_comparison(sweep: Sweep, curves: Sequence[MeasuredCurve]) -> list[list[str]]:
    """The figures of merit, with a header and a row for each lit curve; empty if there is none."""
    lit = [(curve.name, curve) for curve in curves if not curve.dark]
    if not lit:
        return []
    results: list[tuple[str, object]] = [("Simulated", sweep)] if sweep.generated else []
    results += lit[:MOST_ROWS]
    figures = [x for x in FIGURES.values() if x[0] not in ("vmp", "pmax")]
    figures += [FIGURES["pmax_mW_cm2"]] * (not sweep.incident_power)
    figures = [x for x in figures if any(getattr(r, x[0]) is not None for _, r in results)]
    rows = [["", *(f"{label} {unit}".strip() for _, label, unit, _ in figures)]]
    for name, result in results:
        values = ((getattr(result, attribute), style) for attribute, *_, style in figures)
        rows.append([name, *("-" if x is None else f"{x:{style}}" for x, style in values)])
    return rows + row_of_others(len(lit), len(rows[0]))
