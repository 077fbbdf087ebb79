"""What the small-signal measurements share in Python."""

from collections.abc import Callable
from typing import Any, TypeVar

from ddhet.device.stack import Device
from ddhet.errors import ConvergenceError, DeviceError
from ddhet.studies.result import Measurement

T = TypeVar("T")


def check_device(function: str, device: object) -> None:
    if not isinstance(device, Device):
        raise DeviceError(
            f"{function} takes a ddhet.Device; read a file or an example with ddhet.load"
        )


def as_public(kind: Callable[..., T], solve: Callable[[], Measurement]) -> T:
    """The result, and any partial one, in the class that users see."""
    try:
        return kind(**vars(solve()))
    except ConvergenceError as error:
        if error.partial is not None:
            partial: Any = kind(**vars(error.partial))
            error.partial, partial._failure = partial, str(error)
        raise
