"""The numbers of a device by which figures are differentiated."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ddhet.device.constants import ROOM_TEMPERATURE
from ddhet.device.quantities import Quantity
from ddhet.device.schema import OFFSETS
from ddhet.device.spelling import located, shown
from ddhet.device.stack import Device, anode_side, facing, own_solvers, transport_law
from ddhet.device.tables import to_table
from ddhet.errors import DeviceError
from ddhet.physics.junctions import band_offsets, with_defaults_stated
from ddhet.physics.medium import thermal_voltage
from ddhet.readers.device import from_table
from ddhet.readers.overrides import locate

ENERGY_STEP = 1e-6  # eV or V
_RELATIVE_STEP = 1e-5
# What counts as small, by unit, for values that may be zero.
_SMALL = {
    "cm^-3": 1e12, "cm^-2": 1e10, "cm^-3 s^-1": 1e19, "cm^3/s": 1e-13, "cm^6/s": 1e-31, "eV/K": 1e-4
}  # fmt: skip


class Parameter(NamedTuple):
    key: str
    value: float
    unit: str
    width: float  # the difference of the value between
    nudged: tuple[Device, Device]  # these two


def stated_numbers(device: Device, keys: Sequence[str]) -> dict[str, tuple[str, float, Quantity]]:
    """By key, the name, value and quantity of each interface's offset, and then of `keys`.

    An offset is in the form that the device states it.
    """
    if external := own_solvers(device):
        raise DeviceError(f"sensitivities need ddhet's own solver in layer {external[0]!r}")
    offsets = [
        f"interface.{'/'.join(interface.between)}."
        + next((key for key in OFFSETS if getattr(interface, key) is not None), "delta_psi")
        for interface in device.interfaces
    ]
    table = to_table(with_defaults_stated(device), complete=True)
    for index, entry in enumerate(table["interface"]):
        pair = facing(device, index)
        entry |= zip(OFFSETS, band_offsets(device.interfaces[index], *pair), strict=True)
    kt = thermal_voltage(ROOM_TEMPERATURE)
    for entry in table["layer"]:
        for mobility, diffusivity in (
            ("mobility_n", "diffusivity_n"),
            ("mobility_p", "diffusivity_p"),
        ):
            if isinstance(entry.get(mobility), float):
                entry[diffusivity] = entry[mobility] * kt
            elif isinstance(entry.get(diffusivity), float):
                entry[mobility] = entry[diffusivity] / kt
    found = {}
    for key in dict.fromkeys([*offsets, *keys]):
        with located(f"sensitivity to {shown(key)}"):
            holder, name, quantity = locate(table, key)
            if quantity is not None and holder.get(name) is None:
                raise DeviceError(f"the device has none; give it a value with --set {key}=VALUE")
            if quantity is None or not isinstance(holder.get(name), float):
                raise DeviceError("this is not a number of the device; name one that is")
        found[key] = name, holder[name], quantity
    return found


def parameters(device: Device, keys: Sequence[str]) -> list[Parameter]:
    """Each of `stated_numbers`, with the device nudged to either side of it."""
    # A nudge must not change what the defaults decided.
    interfaces = [
        replace(interface, transport=transport_law(interface, *facing(device, index)))
        for index, interface in enumerate(device.interfaces)
    ]
    fixed = replace(device, interfaces=interfaces, anode=anode_side(device), voltages=None)
    table, found = to_table(fixed), []
    for key, (name, value, quantity) in stated_numbers(device, keys).items():
        step = _RELATIVE_STEP * (abs(value) or _SMALL.get(quantity.unit, 1.0))
        if quantity.unit in ("eV", "V"):
            step = ENERGY_STEP
        elif name == "temperature":
            step /= 100  # it moves every potential, which is some 200 kT/q
        low, high = max(value - step, quantity.lowest), min(value + step, quantity.highest)
        nudged = from_table(table, {key: low}), from_table(table, {key: high})
        found.append(Parameter(key, value, quantity.unit, high - low, nudged))
    return found
