"""Values that are valid, but more likely slips than meant."""

import warnings
from collections.abc import Iterator

import numpy as np

from ddhet.device.geometry import boundary_names
from ddhet.device.layer import Layer, gradings
from ddhet.device.parts import is_schottky
from ddhet.device.schema import SIDES
from ddhet.device.stack import Device
from ddhet.physics.junctions import electrode_potential
from ddhet.physics.levels import reference_energy
from ddhet.physics.medium import faces_of, thermal_voltage

_DEEP_IN_A_BAND = 0.5  # eV
_MONOLAYER = 2e15  # cm^-2


def warn_of_doubts(device: Device) -> None:
    for doubt in (*_in_layers(device), *_at_contacts(device), *_on_sheets(device)):
        warnings.warn(doubt, stacklevel=1)


def _in_layers(device: Device) -> Iterator[str]:
    for layer in device.layers:
        mixed = layer.alloy_absorption or any(x.by_composition for _, x in gradings(layer))
        if layer.composition and not mixed:
            yield (
                f"layer {layer.name!r}: composition changes nothing here; "
                "add alloy, or grade a property with a and b"
            )
        for number in _outside_the_gap(layer, device.temperature) if layer.defects else ():
            yield (
                f"layer {layer.name!r}: defect {number} lies outside the gap, where it hardly "
                "recombines; energy counts up from the reference, or down from the conduction band"
            )


def _outside_the_gap(layer: Layer, temperature: float) -> Iterator[int]:
    kt, faces = thermal_voltage(temperature), faces_of([layer, layer], (0, 1), temperature)
    conduction, valence = kt * faces.band_edge
    for number, defect in enumerate(layer.defects, start=1):
        reference = kt * reference_energy(defect.reference, faces.band_edge, faces.log_states)
        sign = -1 if defect.reference == "conduction" else 1
        energy = reference + sign * np.reshape(defect.energy, (-1, 1))
        if (np.maximum(energy - conduction, valence - energy) > 1e-9).all(axis=1).any():
            yield number


def _at_contacts(device: Device) -> Iterator[str]:
    kt = thermal_voltage(device.temperature)
    for end, (side, contact) in enumerate(zip(SIDES, (device.left, device.right), strict=True)):
        if is_schottky(contact):
            surface = faces_of([device.layers[-end]], [end], device.temperature)
            potential = electrode_potential(contact, surface, device.temperature)
            conduction, valence = kt * (surface.band_edge - potential)[:, 0]
            if (depth := max(-conduction, valence)) > _DEEP_IN_A_BAND:
                yield (
                    f"contact.{side}: the Fermi level lies {depth:.2g} eV inside a band; "
                    "a work_function counts from the vacuum, and a barrier from the band's edge"
                )


def _on_sheets(device: Device) -> Iterator[str]:
    sheets = {f"interface {'/'.join(x.between)}": x.defects for x in device.interfaces}
    if geometry := device.geometry:
        for name, boundary in zip(boundary_names(geometry), geometry.grain_boundaries, strict=True):
            sheets[name] = boundary.defects
            if not boundary.defects and boundary.sheet_charge is None:
                yield f"{name} changes nothing; give it a defect or a sheet_charge"
    for name, defects in sheets.items():
        if any(defect.density > _MONOLAYER for defect in defects):
            yield f"{name}: a defect is denser than a layer of atoms; its density is in cm^-2"
