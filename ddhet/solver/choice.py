"""The one place that chooses between a stack and a plane."""

from typing import Any

from ddhet.device.stack import Device
from ddhet.solver.rig import Rig
from ddhet.solver.settings import Settings
from ddhet.solver.stack.rig import StackRig
from ddhet.solver.states import Observer


def rig_for(
    device: Device, settings: Settings, comm: Any, observer: Observer, variant: str = ""
) -> Rig:
    if device.geometry is None:
        return StackRig(device, settings, comm, observer, variant)
    from ddhet.solver.plane.rig import PlaneRig  # which a stack need not load

    return PlaneRig(device, settings, comm, observer, variant)
