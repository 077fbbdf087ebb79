"""The pairs that are made in each control volume of a plane."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ddhet.arrays import Array
from ddhet.device.constants import MICROMETRE
from ddhet.device.grading import Grading
from ddhet.device.layer import value_at
from ddhet.device.parts import Contact
from ddhet.device.stack import Device, layer_faces
from ddhet.mesh.contours import Contours, gathered
from ddhet.mesh.plane import Plane
from ddhet.physics.optics.generation import Generation


class Absorbed(NamedTuple):
    """Of light with one photon per cm² and second."""

    pairs: Array  # [wavelength, node], per second and cm of depth
    # By wavelength, the means over the width:
    reflected: Array
    transmitted: Array
    parasitic: Array  # absorbed in the coatings


def pairs_on(device: Device, plane: Plane) -> Array:
    """Under full light, per second and cm of depth."""
    light, rates = device.light, [layer.generation for layer in device.layers]
    uniform = np.array([0.0 if isinstance(rate, Grading) else rate for rate in rates])
    made = uniform[plane.graph.region] * plane.graph.volume
    if any(isinstance(rate, Grading) for rate in rates) or (light and light.generation):
        made += _never_negative(_by_depth(device, plane))
    if light is not None and light.shines:
        from ddhet.physics.optics.spectra import photon_flux
        from ddhet.solver.plane.rays import traced  # loads SciPy

        made += _never_negative(traced(device, plane, *photon_flux(device))[0][:, 0])
    return made


def absorbed_on(device: Device, plane: Plane, wavelengths: float | Array) -> Absorbed:
    """At wavelengths in nm. Many in one call cost little more than one."""
    from ddhet.solver.plane.rays import traced

    pairs, lost = traced(device, plane, np.atleast_1d(wavelengths).astype(float), None)
    return Absorbed(_never_negative(pairs.T), *lost)


def _never_negative(made: Array) -> Array:
    """Where hardly any light is left, the error of the quadrature can exceed it."""
    kept = np.maximum(made, 0)
    total = kept.sum(axis=-1, keepdims=True)
    return kept * (made.sum(axis=-1, keepdims=True) / np.where(total > 0, total, 1))


def _by_depth(device: Device, plane: Plane) -> Array:
    """The layers' graded generation, and the light's G(x)."""
    samples, starts = Contours(plane).samples(np.empty(0)), layer_faces(device) * MICROMETRE
    region, passed = plane.graph.region[samples.nodes[0]], np.zeros(len(samples.x))
    stack = replace(device, geometry=None, left=Contact(), right=Contact())
    own = Generation(replace(stack, light=None))
    for index, layer in enumerate(device.layers):
        if isinstance(layer.generation, Grading):
            depth = samples.x[region == index] - starts[index]
            within = depth.clip(0, layer.thickness * MICROMETRE)
            beyond = (depth - within) * value_at(layer, layer.generation, within / MICROMETRE)
            passed[region == index] = _up_to(own, index, within) + beyond
    if device.light and device.light.generation:
        lit = Generation(replace(stack, layers=[replace(x, generation=0.0) for x in stack.layers]))
        for index, (start, stop) in enumerate(pairwise(starts)):
            passed += _up_to(lit, index, samples.x.clip(start, stop) - start)
    return gathered(samples, passed, len(plane.y))


def _up_to(generation: Generation, layer: int, depths: Array) -> Array:
    faces, index = np.unique(depths, return_inverse=True)
    return np.cumsum(generation.pairs(layer, np.append(0, faces)))[index]
