"""The summary of a run, as stored in `summary.json` and as people read it."""

import json
import os
import platform
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ddhet.device.plugins import as_text
from ddhet.device.stack import Device
from ddhet.readers.text import read_text
from ddhet.report.description import resolved_table
from ddhet.solver.results import Sweep
from ddhet.solver.settings import Settings
from ddhet.studies.result import Measurement
from ddhet.version import __version__

FORMAT = 1

# key in the summary: attribute of the sweep, label, unit, number format
FIGURES = {
    "jsc_mA_cm2": ("jsc", "Jsc", "mA/cm²", "#.4g"),
    "voc_V": ("voc", "Voc", "V", "#.4g"),
    "fill_factor": ("fill_factor", "Fill factor", "", ".3f"),
    "pmax_mW_cm2": ("pmax", "Pmax", "mW/cm²", "#.4g"),
    "vmp_V": ("vmp", "Vmp", "V", "#.4g"),
    "efficiency_percent": ("efficiency", "Efficiency", "%", "#.4g"),
}


def figures_of(sweep: Sweep) -> dict[str, float | None]:
    return {key: getattr(sweep, attribute) for key, (attribute, *_) in FIGURES.items()}


def summary_of(sweep: Sweep, failure: str | None = None) -> dict[str, Any]:
    """Everything needed to use a result, and to run it again."""
    return {
        **outcome_of(failure),
        **figures_of(sweep),
        **({"uncertainty": _uncertainty(sweep)} if sweep.uncertainty else {}),
        "incident_power_mW_cm2": sweep.incident_power,
        "generated_mA_cm2": sweep.generated,
        "losses": _losses(sweep),
        "voltage_V": sweep.voltage.tolist(),
        "current_mA_cm2": sweep.current.tolist(),
        **({} if sweep.settings.sensitivity is None else {"sensitivity": _derivatives(sweep)}),
        "checks": {"mesh_error": sweep.mesh_error, "current_imbalance": sweep.current_imbalance},
        **provenance_of(sweep),
    }


def outcome_of(failure: str | None) -> dict[str, Any]:
    """How every summary begins."""
    if failure is None:
        return {"format": FORMAT, "status": "ok"}
    return {"format": FORMAT, "status": "not converged", "error": failure}


def provenance_of(result: Sweep | Measurement) -> dict[str, Any]:
    """How every summary ends."""
    return {
        "solver": asdict(result.solver),
        "settings": settings_table(result.settings),
        "device": resolved_table(result.device),
        "versions": versions(),
    }


def earlier_summary(source: str, measurement: str) -> dict[str, Any]:
    """The summary that a device was read from, if it is one of that measurement; else empty."""
    text = read_text(Path(source)) if os.path.isfile(source) else ""
    summary = json.loads(text) if text.lstrip().startswith("{") else {}
    return summary if summary.get("measurement") == measurement else {}


def settings_table(settings: Settings) -> dict[str, Any]:
    rule = settings.rule
    if rule is not None:  # an object's own state cannot be recorded, so it must not be rebuilt
        rule = as_text(rule) if isinstance(rule, str | type) else f"an object of {as_text(rule)}"
    return vars(settings) | {"rule": rule}


def _uncertainty(sweep: Sweep) -> dict[str, float | None]:
    return {
        key: sweep.uncertainty.get(name) for key, (name, *_) in FIGURES.items() if name != "vmp"
    }


def _losses(sweep: Sweep) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "voltage_V": profile.voltage,
            "collected_mA_cm2": 0.0 - profile.current,
            "lost": [
                {"kind": x.kind, "place": x.place, "mechanism": x.mechanism, "mA_cm2": x.current}
                for x in profile.losses
            ],
        }
        for name, profile in sweep.profiles.items()
        if name != "equilibrium"
    }


def _derivatives(sweep: Sweep) -> dict[str, dict[str, Any]]:
    return {
        parameter: {"value": found.value, "unit": found.unit}
        | {key: getattr(found, name) for key, (name, *_) in FIGURES.items() if name != "vmp"}
        for parameter, found in sweep.sensitivity.items()
    }


def as_json(summary: dict[str, Any]) -> str:
    """One top-level key to a line."""
    lines = (f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in summary.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def versions() -> dict[str, str]:
    """Of ddhet, and of the libraries that it has loaded to solve."""
    found = {"ddhet": __version__, "python": platform.python_version()}
    for name in ("numpy", "mpi4py", "petsc4py"):
        if name in sys.modules:
            found[name] = sys.modules[name].__version__
    if petsc := sys.modules.get("petsc4py.PETSc"):
        found["petsc"] = ".".join(map(str, petsc.Sys.getVersion()))
    if mpi := sys.modules.get("mpi4py.MPI"):
        vendor, release = mpi.get_vendor()
        found["mpi"] = f"{vendor} {'.'.join(map(str, release))}"
    return found


def figure_rows(sweep: Sweep) -> list[tuple[str, str]]:
    """The figures of merit that exist, as (label, value with its unit)."""
    return [
        (label, f"{_with_spread(f'{value:{style}}', sweep.uncertainty.get(name))} {unit}".rstrip())
        for name, label, unit, style in FIGURES.values()
        if (value := getattr(sweep, name)) is not None
    ]


def _with_spread(number: str, spread: float | None) -> str:
    """The uncertainty gets the number's decimals, if it shows in them."""
    number = number.removesuffix(".")
    if spread is None:
        return number
    rounded = f"{spread:.{len(number.partition('.')[2])}f}"
    return f"{number} ± {rounded if float(rounded) and 'e' not in number else f'{spread:.1g}'}"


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


def light_name(device: Device) -> str:
    """Such as "AM1.5G"."""
    light = device.light
    if light is None or not isinstance(light.spectrum, str) or light.spectrum == "none":
        return "the device's light"
    as_it_is = light.suns == 1 and not (light.power or light.shortest or light.longest)
    return light.spectrum if as_it_is else "the device's light"


def bias_light_of(result: Measurement) -> str:
    if not result.bias_light:
        return "in the dark"
    return f"under {result.bias_light:g} × {light_name(result.device)}"


def effort_rows(result: Sweep | Measurement, quantity: str) -> list[tuple[str, str]]:
    solver = result.solver
    mesh = f"{solver.nodes:,} nodes"
    if result.mesh_error is not None:
        mesh += f"; estimated error in {quantity} {100 * result.mesh_error:.2g}%"
    ranks = f"{solver.ranks} rank{'s' * (solver.ranks > 1)}"
    work = f"{solver.interface_rounds} interface rounds, {solver.newton_steps} Newton steps"
    return [
        ("Mesh", mesh),
        ("Solver", f"{solver.method} on {ranks}; {work}, {solver.seconds:.2f} s"),
    ]
