"""Lists of numbers, written as `start:stop:step` or `a,b,c`."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice

from ddhet.device.limits import MAX_BIASES
from ddhet.device.quantities import VOLTAGE
from ddhet.device.spelling import shown
from ddhet.errors import DeviceError


def steps(start: float, stop: float, step: float, limit: int) -> list[float]:
    """From `start` to `stop`, which is included if a whole number of steps reaches it."""
    if step == 0 or (stop - start) * math.copysign(1, step) < 0:
        raise DeviceError(f"a step of {step:g} never gets from {start:g} to {stop:g}; change it")
    count = (stop - start) / step + 1e-9
    if count >= limit:
        raise DeviceError(f"the range has more than {limit:,} values; take a larger step")
    values = (start + index * step for index in range(math.floor(count) + 1))
    return [0.0 if abs(value) < 1e-9 * abs(step) else float(f"{value:.12g}") for value in values]


def read_voltages(voltages: object) -> tuple[float, ...]:
    """Biases in V, from a string, one number, or a sequence."""
    values: list[object]
    if isinstance(voltages, str) and ":" in voltages:
        words = voltages.split(":")
        if len(words) != 3:
            raise DeviceError(
                f"voltages = {shown(voltages)} must be start:stop:step, as 0:0.7:0.01"
            )
        start, stop, step = (VOLTAGE.read("voltages", word) for word in words)
        try:
            values = [*steps(start, stop, step, MAX_BIASES)]
        except DeviceError as error:
            raise DeviceError(f"voltages = {shown(voltages)}: {error}") from None
    elif isinstance(voltages, str):
        values = [*voltages.strip().rstrip(",").split(",")]
    elif isinstance(voltages, Iterable) and not isinstance(voltages, Mapping):
        values = list(islice(voltages, MAX_BIASES + 1))
    else:
        values = [voltages]
    if not 0 < len(values) <= MAX_BIASES:
        raise DeviceError(f"voltages must hold from 1 to {MAX_BIASES:,} values")
    return tuple(VOLTAGE.read("voltages", value) + 0.0 for value in values)
