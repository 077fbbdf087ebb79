"""The offsets between any two layers of a device."""

from collections.abc import Sequence
from dataclasses import replace

from ddhet.device.layer import Layer, uniform_at
from ddhet.device.parts import Interface
from ddhet.device.schema import OFFSETS
from ddhet.device.stack import Device

_ROUNDING = 1e-3  # V; a stated offset this close to the stack's is taken to be the stack's


def potential_jump(interface: Interface, left: Layer, right: Layer) -> float:
    """Δψ in V, from whichever offset is stated: ΔEc = -(Δψ + Δχ) and ΔEv = ΔEc - ΔEg."""
    affinity, gap = right.affinity - left.affinity, right.bandgap - left.bandgap
    if interface.delta_ec is not None:
        return float(-interface.delta_ec - affinity)
    if interface.delta_ev is not None:
        return float(-interface.delta_ev - gap - affinity)
    return interface.delta_psi or 0.0


def distant_interfaces(device: Device) -> Sequence[Interface]:
    """Those that are stated between layers that are not neighbours in the stack."""
    return device.geometry.interfaces if device.geometry else ()


def interface_between(device: Device, lower: int, upper: int) -> Interface:
    """Of any two layers, by their places in the stack. Offsets are upper minus lower.

    Between layers that are not neighbours, the offset is always given as Δψ. Unless another is
    stated, it is the sum of those along the stack, which closes around any triple point.
    """
    if upper == lower + 1:
        return device.interfaces[lower]
    pair = device.layers[lower].name, device.layers[upper].name
    stated = distant_interfaces(device)
    interface = next((x for x in stated if x.between == pair), Interface(between=pair))
    jump = sum(jump_between(device, device.interfaces[x], x, x + 1) for x in range(lower, upper))
    if any(getattr(interface, key) is not None for key in OFFSETS):
        own = jump_between(device, interface, lower, upper)
        jump = own if abs(own - jump) > _ROUNDING else jump
    return replace(interface, delta_psi=jump, delta_ec=None, delta_ev=None)


def jump_between(device: Device, interface: Interface, lower: int, upper: int) -> float:
    sides = uniform_at(device.layers[lower], 1), uniform_at(device.layers[upper], 0)
    return potential_jump(interface, *sides)
