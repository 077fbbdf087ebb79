"""An earlier run's summary, from which that run can be repeated."""

import json
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

from ddhet.device.schema import Table
from ddhet.device.spelling import choose
from ddhet.errors import DeviceError
from ddhet.readers.sections import check_format
from ddhet.readers.text import read_text
from ddhet.solver.settings import Settings

SUMMARY_FORMAT = 1


def from_summary(text: str) -> tuple[Table, dict[str, Any]]:
    try:
        summary = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DeviceError(f"not valid JSON: {error}; is the file complete?") from None
    device, settings = summary.get("device"), summary.get("settings", {})
    if not isinstance(device, dict) or not isinstance(settings, dict):
        raise DeviceError("this JSON has no device in it; give a TOML file or a summary.json")
    check_format(summary.get("format"), SUMMARY_FORMAT)
    keys = [field.name for field in fields(Settings)]
    return device, {choose(key, keys, "setting"): value for key, value in settings.items()}


def earlier_summary(source: str, measurement: str) -> dict[str, Any]:
    """The summary that a device was read from, if it is one of that measurement; else empty."""
    text = read_text(Path(source)) if os.path.isfile(source) else ""
    summary = json.loads(text) if text.lstrip().startswith("{") else {}
    unnamed = "batch" if "cases" in summary else "jv"  # as version 0.1 left these two
    return summary if summary.get("measurement", unnamed) == measurement else {}
