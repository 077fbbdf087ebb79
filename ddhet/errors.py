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


def is_shared(error: BaseException) -> bool:
    """Whether every rank has this exception."""
    return hasattr(error, "on_every_rank")


def shared(error: Any) -> Any:
    """The exception, marked as one that every rank raises."""
    error.on_every_rank = True
    return error
