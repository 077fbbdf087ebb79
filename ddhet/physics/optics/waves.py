"""Transfer matrices at normal incidence: waves in thin slabs, and intensities in thick ones.

The matrices are applied as a recursion of reflection coefficients from the back, which cannot
overflow in an opaque layer.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ddhet.arrays import Array, Indices
from ddhet.device.constants import MICROMETRE, NANOMETRE
from ddhet.physics.optics.coefficients import Slab, between_faces
from ddhet.physics.optics.rays import Beams, decay

Complex: TypeAlias = NDArray[np.complex128]
# Thinner slabs are coherent by default. No round number, lest a sensitivity straddle it.
COHERENT_BELOW = 8.25 * MICROMETRE
_BLOCK = 8_000  # numbers worked on at once, which then stay in the processor's cache


class Waves(NamedTuple):
    """The light in one coherent slab, per incident photon, by wavelength and slice.

    In a slice of width d the field is v exp(iqx) + w exp(iq(d - x)).
    """

    knots: Array  # cm
    wavenumber: Complex  # q = 2π (n + ik)/λ, cm^-1
    rightward: Array  # n |v|²
    leftward: Array  # n |w|²
    beat: Complex  # n v w*

    def absorbed(self, faces: Array, rows: Indices) -> Array:
        """∫ α n |E|² dx in closed form, at the wavelengths `rows`."""
        q, widths = self.wavenumber[rows], np.diff(self.knots)
        alphas, beat = 2 * q.imag, self.beat[rows]
        swing, phase = 2 * alphas / q.real * abs(beat) * decay(q.imag * widths), np.angle(beat)

        def within(start: Array, end: Array, slices: Indices) -> Array:
            place = slices if len(widths) > 1 else slices[:1]
            before, after = start - self.knots[slices], self.knots[slices + 1] - end
            alpha, real, width = alphas[:, place], q.real[:, place], end - start
            arriving = self.rightward[rows][:, place] * decay(alpha * before)
            arriving += self.leftward[rows][:, place] * decay(alpha * after)
            standing = np.cos(real * (before - after) + phase[:, place]) * np.sin(real * width)
            return np.maximum(arriving * -np.expm1(-alpha * width) + swing[:, place] * standing, 0)

        return between_faces(faces, self.knots, within)

    def pairs(self, faces: Array, rows: Indices, flux: Array) -> Array:
        """`flux @ absorbed`, in little memory."""
        total = np.zeros(max(len(faces) - 1, 0))
        for start in range(0, len(total), _BLOCK // 4):
            cuts = faces[start : start + _BLOCK // 4 + 1]
            together = max(_BLOCK // (len(cuts) + len(self.knots)), 1)
            for row in range(0, len(rows), together):
                some = slice(row, row + together)
                total[start : start + len(cuts) - 1] += flux[some] @ self.absorbed(cuts, rows[some])
        return total


class _Response(NamedTuple):
    """Of coherent slices to unit intensity from one side. The last three are by slice."""

    reflected: Array
    transmitted: Array
    remainder: Array  # what the waves' beat leaves in the absorbing medium that they come from
    onward: Array
    returning: Array
    beat: Complex


def _respond(indices: Complex, phases: Complex, mirror: Array, depth: Array) -> _Response:
    """`indices` are those of the medium before, the slices, and the medium after.

    `phases` are exp(iqd), `mirror` the amplitude that returns within the medium after, and
    `depth` the optical thickness of the medium before.
    """
    fresnel = (indices[:-1] - indices[1:]) / (indices[:-1] + indices[1:])
    at_end, passing, at_start = np.empty_like(fresnel), np.empty_like(fresnel), mirror + 0j
    for place in reversed(range(len(fresnel))):
        echoes = 1 + fresnel[place] * at_start
        at_end[place] = (fresnel[place] + at_start) / echoes
        passing[place] = (1 + fresnel[place]) / echoes
        at_start = at_end[place] * phases[place - 1] ** 2 if place else at_start
    passing[1:] = passing[1:] * phases
    v = np.cumprod(passing, axis=0) * np.sqrt(indices[1:].real / indices[0].real)
    w, reflected = v[:-1] * phases * at_end[1:], abs(at_end[0]) ** 2
    remainder = -2 * indices[0].imag / indices[0].real * at_end[0].imag
    # A medium too thin to be incoherent could be left with less than nothing.
    least = np.maximum(remainder, -np.expm1(np.minimum(depth, 500)))
    scale = np.divide(1 - least, 1 - remainder, out=np.ones_like(least), where=least > remainder)
    return _Response(
        scale * reflected,
        scale * abs(v[-1]) ** 2 * (1 - mirror**2),
        least,
        scale * abs(v[:-1]) ** 2,
        scale * abs(w) ** 2,
        scale * v[:-1] * w.conj(),
    )


class _Sample:
    """A slab's optical constants, by knot or slice in the order that light meets them."""

    def __init__(self, slab: Slab, wavelengths: Array, from_left: bool) -> None:
        self.slab, self.alpha, self.order = slab, slab.alpha(wavelengths), 1 if from_left else -1
        vacuum = 2 * np.pi / (wavelengths * NANOMETRE)
        at_knots = slab.refractive_index(wavelengths).T + 0.5j * self.alpha.T / vacuum
        at_knots, widths = at_knots[:: self.order], np.diff(slab.knots)[:: self.order, None]
        self.faces, self.indices = at_knots[[0, -1]], (at_knots[:-1] + at_knots[1:]) / 2
        self.wavenumber = vacuum * self.indices
        self.phases = np.exp(1j * self.wavenumber * widths)
        self.depth = slab.depth(self.alpha)

    def waves(self, onward: Array, returning: Array, beat: Complex) -> Waves:
        if self.order < 0:
            onward, returning, beat = returning, onward, beat.conj()
        parts = (part[:: self.order].T for part in (self.wavenumber, onward, returning, beat))
        return Waves(self.slab.knots, *parts)  # type: ignore[arg-type]

    def beams(self, onward: Array, returning: Array) -> Beams:
        return Beams(self.slab.knots, self.alpha, *(onward, returning)[:: self.order])


def is_coherent(slab: Slab) -> bool:
    return bool(slab.knots[-1] < COHERENT_BELOW) if slab.coherent is None else slab.coherent


def interfere(
    slabs: Sequence[Slab], wavelengths: Array, entering: Array, back: Array | None, from_left: bool
) -> tuple[list[Beams | Waves], Array, Array]:
    """The light in slabs listed as light meets them, and what leaves at the front and the back.

    Air lies on both sides, unless `back` is the reflectance of a mirror on the last slab.
    """
    samples = [_Sample(slab, wavelengths, from_left) for slab in slabs]
    thick = [place for place, slab in enumerate(slabs) if not is_coherent(slab)]
    groups = list(pairwise([-1, *thick, len(slabs)]))  # of thin slabs, between these two places
    zero, air = 0 * wavelengths, np.ones((1, len(wavelengths)), complex)
    depths = [zero, *(samples[place].depth for place in thick), zero]
    responses = []
    for group, (before, after) in enumerate(groups):
        thin, is_last = samples[before + 1 : after], after == len(slabs)
        media = [samples[before].faces[1:] if group else air, *(x.indices for x in thin)]
        mirror = -np.sqrt(back) if is_last and back is not None else zero
        beyond = air if back is None else media[-1][-1:]
        indices = np.concatenate([*media, beyond if is_last else samples[after].faces[:1]])
        phases = np.concatenate([air[:0], *(x.phases for x in thin)])
        forth = _respond(indices, phases, mirror, depths[group])
        responses.append((forth, _respond(indices[::-1], phases[::-1], zero, depths[group + 1])))
    lights, reflected, transmitted = _intensities(responses, depths, entering)
    fields: list[Beams | Waves] = []
    for group, (before, after) in enumerate(groups):
        (forth, reverse), (ahead, behind, onward) = responses[group], lights[group]
        parts = (
            ahead * forth.onward + behind * reverse.returning[::-1],
            ahead * forth.returning + behind * reverse.onward[::-1],
            ahead * forth.beat + behind * reverse.beat[::-1].conj(),
        )
        start = 0
        for sample in samples[before + 1 : after]:
            end = start + len(sample.phases)
            fields.append(sample.waves(*(part[start:end] for part in parts)))
            start = end
        if after < len(slabs):
            (following, _), (arriving, again, _) = responses[group + 1], lights[group + 1]
            returning = arriving * following.reflected + again * responses[group + 1][1].transmitted
            taken = -np.expm1(-depths[group + 1])
            taken = np.where(taken > 0, taken, 1)
            pair = (
                onward + arriving * following.remainder / taken,
                returning + behind * reverse.remainder / taken,
            )
            fields.append(samples[after].beams(*np.maximum(pair, 0)))
    return fields, reflected, transmitted


def _intensities(
    responses: list[tuple[_Response, _Response]], depths: list[Array], entering: Array
) -> tuple[list[tuple[Array, Array, Array]], Array, Array]:
    """For each group: what falls on its front and on its back, and what leaves its back."""
    echoes, reflectance = [], 0 * entering
    for (forth, reverse), depth in zip(responses[::-1], depths[:0:-1], strict=True):
        echo = reflectance * decay(2 * depth)
        gain = forth.transmitted / np.maximum(1 - reverse.reflected * echo, 1e-300)
        reflectance = forth.reflected + gain * echo * reverse.transmitted
        echoes.append((echo, gain))
    lights, ahead = [], entering
    for (echo, gain), depth in zip(echoes[::-1], depths[1:], strict=True):
        lights.append((ahead, ahead * gain * echo, ahead * gain))
        ahead = ahead * gain * decay(depth)
    return lights, entering * reflectance, ahead
