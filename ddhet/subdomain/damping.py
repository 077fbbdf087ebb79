"""Turning a Newton step, which may be astronomically long, into a change of potentials."""

import numpy as np

from ddhet.arrays import Array
from ddhet.physics.statistics import CARRIER_SIGN

_LONGEST_FALL = 2.0  # kT/q, of a density that Newton would make negative
_SMALLEST_REMAINDER = 1e-4  # of a density, after one step


def damped(step: Array) -> Array:
    """sign(d) ln(1 + |d|), which leaves a short step as it is."""
    return np.copysign(np.log1p(np.abs(step)), step)


def damped_fields(step: Array, fields: slice) -> Array:
    """A step of one field or of all three, as [field, place].

    At fixed ψ the carriers' equations are nearly linear in the densities, and a step d means that
    a density changes by the factor 1 + d. So a rise is ln(1 + d), however large, and so is a fall
    while the density stays positive. Any other fall may outrun ψ only a little.
    """
    change = damped(step)
    if fields.stop == 1:
        return change
    psi, carriers = (change[0], slice(1, 3)) if fields.start == 0 else (0.0, slice(0, 1))
    sign = CARRIER_SIGN[max(fields.start - 1, 0) : fields.stop - 1]
    growth = sign * step[carriers]
    linear = (growth > -1.05) & (np.abs(psi) < -0.1 * growth)
    exact = np.log(np.maximum(1 + growth, _SMALLEST_REMAINDER))
    limited = np.maximum(sign * change[carriers], -_LONGEST_FALL - np.abs(psi))
    change[carriers] = sign * np.where(linear, exact, limited)
    return change
