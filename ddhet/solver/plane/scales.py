"""The physical lengths that grade a 2D mesh."""

from typing import Any

import numpy as np

from ddhet.device.stack import Device
from ddhet.mesh.layout import Layout
from ddhet.mesh.soundness import touching
from ddhet.mesh.spacing import Spacing
from ddhet.solver.meshing import depletion_lengths

CORNER_CORE = 5e-7  # cm; along a line, the spacing grows with this plus the distance from a corner
BULK = 6.0  # the share of cells that are spread evenly over the stack, or across a tensor grid
LATERAL = 3.0  # and along lines, for each width
_CORES = 3e-9, 1e-7  # cm; the same across a line, at least and at most


def layer_spacings(device: Device) -> list[Spacing]:
    screening, reach = depletion_lengths(device, device.voltages)
    # Carriers at an interface form a sheet about kT/qE thick, in the field of either depletion.
    sheet = 2 * screening**2 / reach
    core = sheet.copy()
    for pair in map(list, touching(device)):
        core[pair] = np.minimum(core[pair], sheet[pair].min())
    return [Spacing(*lengths) for lengths in zip(core.clip(*_CORES), screening, reach, strict=True)]


def is_active(layout: Layout) -> Any:
    """Whether the solution bends at each piece, as it does not at a bare side."""
    return layout.is_interface | (layout.boundary >= 0) | (layout.contact >= 0)
