"""Carrying the uncertainties of band offsets through to the figures of merit."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ddhet.device.junctions import distant_interfaces
from ddhet.device.schema import OFFSETS
from ddhet.device.spelling import located
from ddhet.device.stack import Device
from ddhet.errors import DeviceError
from ddhet.physics.junctions import with_defaults_stated
from ddhet.readers.device import with_values
from ddhet.studies.jv.result import Sweep

_FIGURES = ("jsc", "voc", "fill_factor", "pmax", "efficiency")


def moved_devices(device: Device) -> list[dict[str, Device]]:
    """For each uncertain offset, the two devices with it moved by its uncertainty, by name."""
    for interface in distant_interfaces(device):
        if interface.uncertainty:
            raise DeviceError(
                f"interface {list(interface.between)}: only neighbours in the stack can carry an "
                "uncertainty through; give uncertainty = 0 here"
            )
    found: list[dict[str, Device]] = []
    for place, interface in enumerate(device.interfaces):
        if spread := interface.uncertainty:
            stated = replace(with_defaults_stated(device), voltages=None)  # to reach any Voc
            key = next(key for key in OFFSETS if getattr(stated.interfaces[place], key) is not None)
            offset, path = getattr(stated.interfaces[place], key), f"interface.{place + 1}.{key}"
            with located(f"interface {list(interface.between)}, moved by its uncertainty"):
                found.append(
                    {
                        f"{path} {x:+g}": with_values(stated, {path: offset + x})
                        for x in (-spread, spread)
                    }
                )
    return found


def uncertainties(sweep: Sweep, moved: Sequence[Sequence[Sweep]]) -> dict[str, float]:
    """By figure: the larger change of each pair, added in quadrature over the interfaces.
    Currents go exponentially with offsets, so no slope would do."""

    def change(name: str, pair: Sequence[Sweep]) -> float:
        # A cell that gives no power has no Voc, and that counts as zero.
        return max(abs((getattr(each, name) or 0.0) - getattr(sweep, name)) for each in pair)

    return {
        name: math.hypot(*(change(name, pair) for pair in moved))
        for name in _FIGURES
        if moved and getattr(sweep, name) is not None
    }
