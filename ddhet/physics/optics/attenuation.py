"""Beer and Lambert's law along a layer, for many wavelengths at once."""

import cython
import numpy as np

from ddhet.kernels.c import Flag, Index, IndexRow, Pair, Row, Table, Void
from ddhet.kernels.elementary import exp_and_expm1


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def beer_lambert(photons: float, depth: float) -> Pair:
    """The photons that pass an optical depth τ = ∫ α dx, I exp(-τ), and those absorbed."""
    passing, lost = exp_and_expm1(-max(depth, 0.0))
    # A beam ends before it gets to subnormal numbers, which are slow.
    return photons * passing if photons * passing > 1e-200 else 0.0, -photons * lost


def follow_beam(
    knots: Row, alpha: Table, cuts: Row, slices: IndexRow, beam: Row, leftward: Flag, out: Table
) -> None:
    """Add the photons that are absorbed between consecutive cuts, which span the layer.

    Args:
        knots: Depths in cm, between which α is linear.
        alpha: As [knot, wavelength], in cm^-1.
        slices: For each piece between cuts, the knot before it.
        beam: The photons that enter, by wavelength. It is left with those that get through.
        out: [piece, wavelength]; or with one column, for their sum.
    """
    step: Index
    colour: Index
    absorbed: Row = np.zeros(beam.shape[0] + 3)
    for step in range(slices.shape[0]):
        piece: Index = slices.shape[0] - 1 - step if leftward else step
        knot: Index = slices[piece]
        width: float = cuts[piece + 1] - cuts[piece]
        middle: float = (cuts[piece] - knots[knot] + 0.5 * width) / (knots[knot + 1] - knots[knot])
        for colour in range(beam.shape[0]):
            first, second = alpha[knot, colour], alpha[knot + 1, colour]
            depth: float = width * (first + middle * (second - first))
            beam[colour], absorbed[colour] = beer_lambert(beam[colour], depth)
        _tally(absorbed, out, piece)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _tally(absorbed: Row, out: Table, piece: Index) -> Void:
    """`absorbed` ends with three zeros."""
    colour: Index
    if out.shape[1] > 1:
        for colour in range(out.shape[1]):
            out[piece, colour] += absorbed[colour]
        return
    a = b = c = d = 0.0  # four sums, which need not wait for each other
    for colour in range(0, absorbed.shape[0] - 3, 4):
        a, b = a + absorbed[colour], b + absorbed[colour + 1]
        c, d = c + absorbed[colour + 2], d + absorbed[colour + 3]
    out[piece, 0] += (a + b) + (c + d)
