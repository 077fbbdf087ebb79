"""Quantum efficiency: the current's response to a faint probe of each wavelength."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ddhet.arrays import Array
from ddhet.device.constants import CHARGE
from ddhet.device.light import Light
from ddhet.device.quantities import VOLTAGE, Quantity
from ddhet.device.stack import Device, in_the_dark
from ddhet.errors import ConvergenceError
from ddhet.mesh.graph import cell_faces
from ddhet.parallel.job import on_root
from ddhet.physics.optics.coverage import check_tables
from ddhet.physics.optics.stack import Optics, longest_absorbed
from ddhet.solver.bias import BIAS_LIGHT, Biaser, Point, Stack, check_linearisable, read_values
from ddhet.solver.circuit import Circuit
from ddhet.solver.observer import Observer
from ddhet.solver.probe import Probe, Spectra, in_blocks
from ddhet.solver.refinement import refined
from ddhet.solver.settings import Settings
from ddhet.studies.result import DEFAULT_BIAS_LIGHT, Response
from ddhet.subdomain.model import slab_nodes

MAX_WAVELENGTHS = 20_000
_WAVELENGTH = Quantity("nm", 50, 1e6)
_BLOCK = 30_000  # wavelengths times nodes that are worked on at once


def plan_eqe(
    device: Device,
    settings: Settings,
    wavelengths: object = None,
    bias_light: object = None,
    bias_voltage: object = None,
) -> Probe:
    check_linearisable(device, settings)
    if bias_light is None:
        bias_light = 0.0 if device.light and not device.light.suns else DEFAULT_BIAS_LIGHT
    device = _under_photons(device)
    if wavelengths is None:
        wavelengths = _absorbed_range(device)
    probe = Probe(
        device,
        read_values("wavelengths", wavelengths, _WAVELENGTH, MAX_WAVELENGTHS),
        BIAS_LIGHT.read("bias_light", bias_light),
        VOLTAGE.read("bias_voltage", 0.0 if bias_voltage is None else bias_voltage) + 0.0,
    )
    check_tables(device, np.array(probe.wavelengths))
    return probe


def solve_eqe(probe: Probe, settings: Settings, comm: Any, observer: Observer) -> Response:
    """Every rank calls this, and gets the response or the exception."""
    device, wavelengths, light, voltage = probe
    settings = settings.chosen_for(device)
    spectra_on = partial(
        _stack_spectra, probe, Biaser(device, settings, light, comm, observer), comm
    )
    if device.geometry:
        from ddhet.solver.plane.eqe import plane_spectra  # which a stack need not load

        spectra_on = partial(plane_spectra, probe, settings, comm, observer)

    def measure(nodes: int, checking: bool) -> Response:
        fates, current, short_circuit, effort = spectra_on(nodes, checking)
        reflected, transmitted, parasitic, absorbed, collected = fates
        # Photocurrent counts as positive, whichever contact is the anode.
        sign = 1 if short_circuit > 0 else -1
        return Response(
            device=device,
            settings=settings,
            bias_light=light,
            solver=effort,
            mesh_error=None,
            wavelength=np.array(wavelengths),
            reflectance=reflected,
            transmittance=transmitted,
            parasitic=parasitic,
            absorbed=absorbed,
            collected=sign * collected + 0.0,
            jsc=sign * current + 0.0,
            solved_jsc=abs(short_circuit),
            bias_voltage=voltage,
        )

    return refined(device, settings, comm, measure, _difference)


def _stack_spectra(probe: Probe, biaser: Biaser, comm: Any, nodes: int, checking: bool) -> Spectra:
    biased = biaser.solve(nodes, [probe.bias_voltage], checking, full_light=True)
    if biased.failure:
        raise ConvergenceError(biased.failure)
    assert biased.short_circuit is not None
    point = biased.points[probe.bias_voltage]
    chances, current = on_root(comm, lambda: _collection(probe.device, point))
    faces = [cell_faces(layer.nodes) for layer in point.layers]
    together = max(_BLOCK // max(map(len, faces)), 1)

    def fates(wavelengths: Sequence[float]) -> list[Array]:
        optics = Optics(probe.device, wavelengths)
        collected = [optics.absorbed(i, faces[i]) @ chance for i, chance in enumerate(chances)]
        lost = optics.reflected, optics.transmitted, optics.parasitic
        return [*lost, optics.absorptance, np.transpose(collected)]

    found = in_blocks(comm, probe.wavelengths, together, fates)
    return Spectra(found, current, biased.short_circuit, biased.effort)


def _collection(device: Device, point: Point) -> tuple[list[Array], float]:
    """The forward charge at the terminals for a pair made at each node, by layer; and its sum
    over the pairs of full light, in mA/cm²."""
    stack, circuit = Stack(device, point), Circuit(device)
    with closing(stack.linearised(point)) as signal:
        signal.tune(0.0)
        chance = stack.forward * signal.collection()
        if circuit.series:
            chance *= circuit.share(stack.admittance(signal).real)
    current = 1e3 * CHARGE * float(chance @ stack.model.generated)
    return [chance[inside] for inside in slab_nodes(stack.span)], current


def _difference(fine: Response, coarse: Response) -> float:
    """Of the EQE, or of its integral over the photocurrent if that is more."""
    spectral = np.abs(fine.eqe - coarse.eqe).max() / max(np.abs(fine.eqe).max(), 1.0)
    scale = max(abs(fine.jsc), fine.solved_jsc, 1e-3)
    return max(float(spectral), abs(fine.jsc - coarse.jsc) / scale)


def _under_photons(device: Device) -> Device:
    """The device lit by its spectrum alone; by AM1.5G if it has none."""
    light = device.light or Light()
    light = replace(light, suns=light.suns or 1.0)
    if not light.shines:
        light = replace(light, spectrum="AM1.5G", wavelength=None, generation=None, power=None)
    return replace(in_the_dark(device), light=light)


def _absorbed_range(device: Device) -> list[float]:
    """In round steps, from the near ultraviolet to just past the last absorption edge."""
    longest = longest_absorbed(device)
    step = 10 * math.ceil(longest / 2000)
    first = min(300, max(step * math.floor(0.6 * longest / step), 50))
    return [*range(first, math.ceil(longest) + 3 * step, step)]
