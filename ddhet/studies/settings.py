"""How a device is to be solved."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ddhet.device.limits import MAX_NODES, MIN_NODES_PER_LAYER
from ddhet.device.parts import settle
from ddhet.device.quantities import Quantity
from ddhet.device.spelling import choose, shown
from ddhet.device.stack import Device
from ddhet.errors import DeviceError

METHODS = ("coupled", "gummel", "monolithic")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The numerical choices of a run; `ddhet.jv` describes each."""

    method: str = "coupled"
    theta: Any = None
    nodes: int | None = None
    uniform_mesh: bool = False
    tolerance: float | None = None

    def __post_init__(self) -> None:
        settle(self, "method", choose(self.method, METHODS, "method"))
        if self.theta is not None:
            settle(self, "theta", _read_theta(self.theta))
            if self.method != "gummel":
                raise DeviceError("theta is the relaxation of the gummel method; choose that too")
        if self.nodes is not None:
            whole = isinstance(self.nodes, numbers.Real) and self.nodes % 1 == 0
            if not whole or not 0 < self.nodes <= MAX_NODES:
                raise DeviceError(
                    f"nodes = {shown(self.nodes)} must be a whole number, "
                    f"from {MIN_NODES_PER_LAYER} a layer up to {MAX_NODES:,}"
                )
            settle(self, "nodes", int(self.nodes))
        if self.tolerance is not None:
            settle(self, "tolerance", Quantity("", 1e-8, 0.5).read("tolerance", self.tolerance))

    def check_against(self, device: Device) -> None:
        fewest = MIN_NODES_PER_LAYER * len(device.layers)
        if self.nodes is not None and self.nodes < fewest:
            raise DeviceError(f"nodes = {self.nodes} is too few; this device needs {fewest}")


def _read_theta(theta: object) -> tuple[float, ...]:
    words = theta.split(",") if isinstance(theta, str) else theta
    try:
        values = tuple(map(float, words if isinstance(words, Sequence) else [words]))  # type: ignore[list-item]
    except (TypeError, ValueError):
        values = ()
    if len(values) not in (1, 3) or not all(0 < value < math.inf for value in values):
        raise DeviceError(
            f"theta = {shown(theta)} must be one positive number for ψ, or three for ψ, φn and φp"
        )
    return values
