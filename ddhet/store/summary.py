"""What every summary holds, and its form as JSON."""

import json
from dataclasses import asdict
from typing import Any

from ddhet.device.plugins import as_text
from ddhet.device.stack import Device
from ddhet.report.description import resolved_table
from ddhet.solver.results import Solved
from ddhet.solver.settings import Settings
from ddhet.version import versions


def checks_of(result: Solved, **more: float | None) -> dict[str, Any]:
    return {"checks": {"mesh_error": result.mesh_error, **more}, "solver": asdict(result.solver)}


def provenance_of(device: Device, settings: Settings) -> dict[str, Any]:
    """How every summary ends: all that is needed to run it again."""
    table = resolved_table(device)
    return {"settings": settings_table(settings), "device": table, "versions": versions()}


def settings_table(settings: Settings) -> dict[str, Any]:
    rule = settings.rule
    if rule is not None:  # an object's own state cannot be recorded, so it must not be rebuilt
        rule = as_text(rule) if isinstance(rule, str | type) else f"an object of {as_text(rule)}"
    return vars(settings) | {"rule": rule}


def as_json(summary: dict[str, Any]) -> str:
    """One top-level key to a line."""
    lines = (f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in summary.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"
