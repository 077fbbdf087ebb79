"""ddhet: drift-diffusion in semiconductor heterojunctions, by domain decomposition.

The names in `__all__` are the public interface. Everything else may change.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from ddhet.errors import ConvergenceError, DeviceError, SubdomainError
from ddhet.kernels import Finder
from ddhet.version import __version__

if TYPE_CHECKING:
    from ddhet.coupling.rules import Anderson, FixedTheta, Round, Rule, TangentTheta
    from ddhet.device.absorption import Absorption
    from ddhet.device.defects import Defect, InterfaceDefect
    from ddhet.device.geometry import Geometry, GrainBoundary, Region
    from ddhet.device.grading import Grading
    from ddhet.device.layer import Layer
    from ddhet.device.light import Light
    from ddhet.device.parts import Contact, Interface
    from ddhet.readers.device import Device
    from ddhet.readers.device_file import load
    from ddhet.studies.cv.api import Admittance, cv
    from ddhet.studies.eqe.api import QuantumEfficiency, eqe
    from ddhet.studies.jv.api import Curve, jv
    from ddhet.subdomain.external import LayerSetup, Subdomain

__all__ = [
    "Absorption", "Admittance", "Anderson", "Contact", "ConvergenceError", "Curve", "Defect",
    "Device", "DeviceError", "FixedTheta", "Geometry", "Grading", "GrainBoundary", "Interface",
    "InterfaceDefect", "Layer", "LayerSetup", "Light", "QuantumEfficiency", "Region", "Round",
    "Rule", "Subdomain", "SubdomainError", "TangentTheta", "__version__", "cv", "eqe", "jv", "load",
]  # fmt: skip
_HOMES = (
    "device.absorption", "device.defects", "device.geometry", "device.grading", "device.layer",
    "device.light", "device.parts", "readers.device", "coupling.rules",
    "readers.device_file", "studies.jv.api",
    "studies.eqe.api", "studies.cv.api", "subdomain.external",
)  # fmt: skip
sys.meta_path.insert(0, Finder())


def __getattr__(name: str) -> Any:
    # Loading on first use lets the command line set up NumPy's threads and MPI before they start.
    for home in _HOMES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"ddhet.{home}"), name, None):
            return found
    raise AttributeError(f"module 'ddhet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
