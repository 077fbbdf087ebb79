"""Beer-Lambert optics: a beam that decays on its way to and fro between two mirrors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddhet.arrays import Array, Indices
from ddhet.physics.optics.attenuation import follow_beam
from ddhet.physics.optics.coefficients import Slab, between_faces

_NO_LIGHT = 1e-18  # of an incident photon; such a returning beam is not followed


class Beams(NamedTuple):
    """The light in one slab, per incident photon, by wavelength."""

    knots: Array  # cm
    alpha: Array  # cm^-1, by wavelength and knot
    rightward: Array  # entering at the left face
    leftward: Array  # entering at the right face

    def absorbed(self, faces: Array, rows: Indices) -> Array:
        """Between faces, at the wavelengths `rows`."""
        return self._followed(faces, rows, np.ones(len(rows)), len(rows))

    def pairs(self, faces: Array, rows: Indices, flux: Array) -> Array:
        """`flux @ absorbed`."""
        return self._followed(faces, rows, flux, 1)[0]  # type: ignore[no-any-return]

    def _followed(self, faces: Array, rows: Indices, flux: Array, columns: int) -> Array:
        knots, alpha = self.knots, np.ascontiguousarray(self.alpha[rows].T)

        def within(start: Array, end: Array, slices: Indices) -> Array:
            out, cuts = np.zeros((len(start), columns)), np.append(start, end[-1])
            for leftward, beam in enumerate((self.rightward[rows], self.leftward[rows])):
                if beam.any():
                    follow_beam(knots, alpha, cuts, slices, flux * beam, bool(leftward), out)
            return out.T

        return between_faces(np.concatenate([knots[:1], faces, knots[-1:]]), knots, within)[:, 1:-1]


def decay(depth: Array) -> Array:
    """exp(-depth), kept clear of subnormal numbers, which are slow."""
    return np.exp(-np.minimum(depth, 500.0))


def trace(
    slabs: Sequence[Slab],
    wavelengths: Array,
    entering: Array,
    mirrors: tuple[int, Array, Array],
    from_left: bool,
) -> tuple[list[Beams], Array, Array]:
    """The beams in slabs listed as light meets them, and what leaves at the front and the back.

    `mirrors` holds the number of slabs before the inner mirror, its reflectance Ri, and the
    reflectance Rb behind the last slab. All passes sum to 1/(1 - Ri Rb T²) times the first.
    """
    first, inner, back = mirrors
    alphas = [slab.alpha(wavelengths) for slab in slabs]
    depths = [0 * wavelengths] + [slab.depth(a) for slab, a in zip(slabs, alphas, strict=True)]
    passed = np.cumsum(depths, axis=0)
    round_trip = back * decay(2 * (passed[-1] - passed[first]))
    trapped = 1 - inner * round_trip
    # Between perfect mirrors, light that nothing absorbs counts as reflected.
    passes = 1 / np.where(trapped > 0, trapped, 1)
    forward = entering * decay(passed)
    forward[first:] *= passes
    backward = forward[-1] * back * decay(passed[-1] - passed)
    backward[backward < _NO_LIGHT] = 0
    escaping = np.where(trapped > 0, 1 - inner, 1)
    beams = []
    for place, (slab, alpha) in enumerate(zip(slabs, alphas, strict=True)):
        pair = forward[place], backward[place + 1] * (escaping if place < first else 1)
        beams.append(Beams(slab.knots, alpha, *(pair if from_left else pair[::-1])))
    return beams, backward[0] * escaping, forward[-1] * (1 - back)
