"""Choosing the nodes of every layer from its physical lengths."""

import numpy as np

from ddhet.arrays import Array
from ddhet.device.constants import MICROMETRE
from ddhet.device.limits import MIN_NODES_PER_LAYER
from ddhet.device.stack import Device
from ddhet.mesh.grading import graded
from ddhet.physics.medium import debye_length, medium_of, thermal_voltage
from ddhet.studies.settings import Settings

_NODES_PER_LAYER = 250
_CORE = 1e-8  # cm; an accumulation layer at a band offset can be this thin


def first_node_count(device: Device, settings: Settings) -> int:
    return settings.nodes or _NODES_PER_LAYER * len(device.layers)


def layer_nodes(device: Device, total: int, uniform: bool = False) -> list[Array]:
    """About `total` nodes: their positions in each layer, in cm from its left face."""
    count = len(device.layers)
    thickness = np.array([layer.thickness for layer in device.layers]) * MICROMETRE
    if uniform:
        cells = np.rint((total - count) * thickness / thickness.sum()).astype(int)
        return [
            np.linspace(0, width, max(own + 1, MIN_NODES_PER_LAYER))
            for width, own in zip(thickness, cells, strict=True)
        ]
    screening = debye_length(medium_of(device.layers, device.temperature))
    # The widest depletion: a drop of the gap, and of the largest reverse bias.
    reverse = -min([0.0, *(device.voltages or ())])
    drop = np.array([layer.bandgap + reverse for layer in device.layers])
    reach = screening * np.sqrt(2 * drop / thermal_voltage(device.temperature))
    # Equal counts give the ranks equal work.
    return [
        graded(width, round(total / count), core=_CORE, screening=length, reach=depth)
        for width, length, depth in zip(thickness, screening, reach, strict=True)
    ]
