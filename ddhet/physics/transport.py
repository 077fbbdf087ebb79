"""Fluxes between two points, a tail and a head.

Every flux F has the form `resistance * F + drive = 0`. The drive is at most of order one and
vanishes exactly in equilibrium, while the resistance spans hundreds of orders of magnitude.
"""

import cython
import numpy as np

from ddhet.arrays import Array
from ddhet.kernels.c import Index, Quad, Row, Triple, Void, copysign
from ddhet.kernels.elementary import exp, exp_and_expm1


@cython.ccall
@cython.inline
@cython.exceptval(check=False)
def scharfetter_gummel(descent: float) -> Triple:
    """Drift multiplies the diffusion velocity D/h along an edge by B(-s) = s / (1 - exp(-s)).

    `descent`, s, is the fall of the carrier's band edge from tail to head, in kT.

    Returns:
        A gain and a barrier with B(-s) = gain exp(-barrier), so that no s underflows;
        and d ln B(-s) / ds.
    """
    size: float = abs(descent) + 1e-300  # B(0) = 1; no other argument is changed
    decay, lost = exp_and_expm1(-size)
    gain: float = size / -lost
    reverse: float = gain * decay if descent > 0 else gain  # B(s)
    slope: float = (1.0 - reverse) / copysign(size, descent)
    return gain, max(-descent, 0.0), 0.5 - descent * (1.0 / 12) if size < 1e-4 else slope


@cython.ccall
@cython.inline
@cython.exceptval(check=False)
def carrier_flux(velocity: float, log_supply: float, charge: float, rise: float) -> Quad:
    """F = v c (1 - exp(z Δφ)), in cm^-2 s^-1: drift-diffusion, thermionic emission or a contact.

    Args:
        velocity: v, cm/s, at which carriers leave the tail for the head.
        log_supply: ln c, for the density at the tail in cm^-3, less any barrier in kT.
        charge: z.
        rise: Δφ, the quasi-Fermi potential at the head less that at the tail.

    Returns:
        The resistance and the drive; and with the resistance held, the derivatives of the drive
        by φ at the tail and at the head.
    """
    excess: float = charge * rise
    # Dividing by the larger of the forward and the backward flux keeps the drive below one.
    smaller, lost = exp_and_expm1(-abs(excess))
    return (
        exp(-log_supply - max(excess, 0.0)) / velocity,
        copysign(lost, excess),
        -charge * (smaller if excess > 0 else 1.0),
        charge * (1.0 if excess > 0 else smaller),
    )


@cython.cfunc
@cython.exceptval(check=False)
def carry_flux(sinks: Row, anchor: Index, flux: float, out: Row) -> Void:
    """Fill `out` with the flux before, between and after a row of sinks, given that at `anchor`.

    A majority flux is a tiny difference of huge terms. Taking it where the resistance is
    highest and carrying it from there by continuity keeps its relative precision.
    """
    place: Index
    out[anchor] = flux
    for place in range(anchor - 1, -1, -1):
        out[place] = out[place + 1] + sinks[place]
    for place in range(anchor, sinks.shape[0]):
        out[place + 1] = out[place] - sinks[place]


def integrate_flux(sinks: Array, anchor: Index, flux: float) -> Array:
    """`carry_flux`, into a new array."""
    out = np.empty(len(sinks) + 1)
    carry_flux(np.array(sinks), anchor, flux, out)
    return out
