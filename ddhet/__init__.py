"""ddhet: drift-diffusion in semiconductor heterojunctions, by domain decomposition.

The names in `__all__` are the public interface. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ddhet.errors import ConvergenceError, DeviceError, SubdomainError
from ddhet.version import __version__

if TYPE_CHECKING:
    from ddhet.api import Contact, Curve, Device, Interface, Layer, jv, load

__all__ = [
    "Contact",
    "ConvergenceError",
    "Curve",
    "Device",
    "DeviceError",
    "Interface",
    "Layer",
    "SubdomainError",
    "__version__",
    "jv",
    "load",
]


def __getattr__(name: str) -> Any:
    # Loading on first use lets the command line set up NumPy's threads and MPI before they start.
    if name in __all__:
        return getattr(importlib.import_module("ddhet.api"), name)
    raise AttributeError(f"module 'ddhet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
