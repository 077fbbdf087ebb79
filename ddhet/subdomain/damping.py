"""Turning a Newton step, which may be astronomically long, into a change of potentials."""

import cython
import numpy as np

from ddhet.arrays import Array
from ddhet.kernels.c import Index, Row, Table, Void, copysign
from ddhet.kernels.elementary import log1p
from ddhet.physics.statistics import CARRIER_SIGN

_LONGEST_FALL = cython.declare(cython.double, 2.0)  # kT/q, of a density that would go negative
_SMALLEST_REMAINDER = cython.declare(cython.double, 1e-4)  # of a density, after one step


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def potential_change(step: float) -> float:
    """sign(d) ln(1 + |d|), which leaves a short step as it is."""
    return copysign(log1p(abs(step)), step)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def density_change(growth: float, psi: float) -> float:
    """The change of z φ, for a step `growth` of it while ψ changes by `psi`.

    At fixed ψ the carriers' equations are nearly linear in the densities, and a step d means that
    a density changes by the factor 1 + d. So a rise is ln(1 + d), however large, and so is a fall
    while the density stays positive. Any other fall may outrun ψ only a little.
    """
    margin: float = min(growth + 1.05, -0.1 * growth - abs(psi))  # positive where that holds
    change: float = log1p(max(growth, _SMALLEST_REMAINDER - 1.0) if margin > 0 else abs(growth))
    limited: float = max(copysign(change, growth), -_LONGEST_FALL - abs(psi))
    return change if margin > 0 else limited


@cython.cfunc
@cython.exceptval(check=False)
def damp(step: Table, first: Index, charges: Row) -> Void:
    """A step of the fields from `first` on, as [field, place], in place."""
    row: Index
    place: Index
    with_psi: float = first == 0
    for place in range(step.shape[1] if first == 0 else 0):
        step[0, place] = potential_change(step[0, place])
    for row in range(first == 0, step.shape[0]):
        charge: float = charges[first + row - 1]
        for place in range(step.shape[1]):
            psi: float = with_psi * step[0, place]
            step[row, place] = density_change(charge * step[row, place], psi) / charge


def damped_fields(step: Array, fields: slice) -> Array:
    """A step of one field or of all three, as [field, place]."""
    change = np.array(step, order="C")
    damp(change, fields.start, CARRIER_SIGN[:, 0])
    return change


def damped(step: Array) -> Array:
    """A vector, with each entry damped as ψ is."""
    return damped_fields(step[None], slice(0, 1))[0]
