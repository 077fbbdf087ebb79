"""The failures that ddhet reports. Each is raised on every rank."""

from typing import Any


class DeviceError(ValueError):
    """The device, or an option of the run, is not valid. Nothing was solved."""


class ConvergenceError(RuntimeError):
    """A solve did not converge.

    Attributes:
        partial: The curve through the points that were solved, or None if there are none.
    """

    partial: Any = None


class SubdomainError(RuntimeError):
    """A subdomain's solver raised an exception or broke its protocol."""
