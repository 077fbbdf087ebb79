"""The resistances between the layers and the terminals."""

import math
from collections.abc import Callable
from typing import TypeVar

from ddhet.coupling.team import Diverged
from ddhet.device.stack import Device
from ddhet.physics.medium import thermal_voltage

_TOLERANCE = 1e-8  # kT/q, on the junction's voltage
_LONGEST_STEP = 4.0  # kT/q
_MAX_STEPS = 60
Signal = TypeVar("Signal", float, complex)


class Circuit:
    """A shunt across the junction, and a resistance in series with both:

        J = Jj + Vj/Rsh,    V = Vj + J Rs.

    Voltages are in V, currents in mA/cm², resistances in kΩ cm² and conductances in mS/cm².
    """

    def __init__(self, device: Device) -> None:
        self.series = 1e-3 * (device.series_resistance or 0.0)
        self.shunt = 1e3 / device.shunt_resistance if device.shunt_resistance else 0.0
        self._kt = thermal_voltage(device.temperature)
        self._conductance = 0.0  # dJ/dVj, as last seen

    def terminals(self, bias: float, current: float) -> tuple[float, float]:
        """V and J, from the junction's."""
        current += self.shunt * bias
        return bias + self.series * current, current

    def share(self, admittance: Signal) -> Signal:
        """The part of a small current from the junction that reaches the terminals."""
        return 1 / (1 + self.series * (admittance + self.shunt))

    def solve(
        self, current_at: Callable[[float], float], voltage: float, drop: float
    ) -> tuple[float, float]:
        """J and J Rs at the terminal `voltage`, by secant steps from a guess of that drop.

        `current_at` solves the junction at a bias. Its last call is at the solution.
        """
        bias, earlier, tolerance = voltage - drop, None, _TOLERANCE * self._kt
        below, above, measured = -float("inf"), float("inf"), False
        for _ in range(_MAX_STEPS):
            reached, current = self.terminals(bias, current_at(bias))
            if abs(voltage - reached) <= tolerance:
                return current, voltage - bias
            if earlier is not None and abs(bias - earlier[0]) > tolerance:
                self._conductance = max((current - earlier[1]) / (bias - earlier[0]), 0.0)
                measured = True
            step = (voltage - reached) / (1 + self.series * self._conductance)
            if abs(step) <= tolerance and measured:
                return current + step * self._conductance, voltage - bias
            below, above = (bias, above) if step > 0 else (below, bias)
            earlier, least = (bias, current), 0.0 if measured else 2 * tolerance
            bias += math.copysign(min(max(abs(step), least), _LONGEST_STEP * self._kt), step)
            if not below < bias < above:
                bias = 0.5 * (below + above)
        raise Diverged("the drop across the series resistance did not settle")
