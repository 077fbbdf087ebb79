"""What the small-signal measurements return."""

from dataclasses import dataclass

import numpy as np

from ddhet.arrays import Array
from ddhet.device.stack import Device
from ddhet.solver.results import Effort
from ddhet.solver.settings import Settings

# If Jsc goes as a power of the light, its slope at about 1/e of full light is its mean slope.
DEFAULT_BIAS_LIGHT = 0.37


@dataclass(frozen=True)
class Measurement:
    """What every small-signal result holds."""

    device: Device
    settings: Settings
    bias_light: float
    solver: Effort
    mesh_error: float | None


@dataclass(frozen=True, repr=False)
class Response(Measurement):
    """A quantum efficiency. Arrays are fractions of the incident photons, by wavelength.

    Attributes:
        wavelength: nm, in the order asked for.
        eqe: Electrons gained at the terminals for each further photon.
        iqe: `eqe` over 1 - `reflectance`.
        reflectance, transmittance: What leaves at the front and at the back.
        parasitic: Absorbed in the coatings.
        absorbed, collected: By wavelength and layer. `collected` sums to `eqe`.
        jsc: The EQE integrated over the whole of the device's light, mA/cm².
        solved_jsc: The short-circuit current under that light, as a J-V curve gives it.
        bias_light: As a multiple of the device's light.
        bias_voltage: V.
        mesh_error: The estimated discretisation error of `eqe`.
    """

    wavelength: Array
    reflectance: Array
    transmittance: Array
    parasitic: Array
    absorbed: Array
    collected: Array
    jsc: float
    solved_jsc: float
    bias_voltage: float

    @property
    def eqe(self) -> Array:
        return self.collected.sum(axis=1)  # type: ignore[no-any-return]

    @property
    def iqe(self) -> Array:
        return self.eqe / np.where(self.reflectance < 1, 1 - self.reflectance, np.inf)


@dataclass(frozen=True, repr=False)
class Admittances(Measurement):
    """The admittance G + iωC at the terminals. Tables are by voltage and frequency.

    Attributes:
        voltage, frequency: V and Hz, in the order asked for.
        capacitance: nF/cm².
        conductance: mS/cm².
        current: The steady current at each voltage, mA/cm².
        depleted_layer: The name of the layer that takes most of the bias.
        permittivity: That layer's, which the next four use.
        depth: ε/C, µm.
        apparent_doping: -2/(qε d(1/C²)/dV), cm^-3. Like `depth`, NaN where it is not positive.
        doping, built_in_voltage: cm^-3 and V, from the slope and the intercept of a straight
            line through 1/C² at the first frequency; None if it hardly falls with voltage.
        fitted: The voltages of that line: those up to 0 V, else the lower half.
        bias_light: As a multiple of the device's light.
        mesh_error: The estimated relative discretisation error of C, and that of G over |G + iωC|.
    """

    voltage: Array
    frequency: Array
    capacitance: Array
    conductance: Array
    current: Array
    depleted_layer: str
    permittivity: float
    depth: Array
    apparent_doping: Array
    doping: float | None
    built_in_voltage: float | None
    fitted: Array
