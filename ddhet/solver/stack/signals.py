"""A stack's response to a faint light or a small voltage, about a steady state."""

import math
from collections.abc import Sequence
from contextlib import closing
from functools import cached_property, partial

import numpy as np

from ddhet.arrays import Array
from ddhet.device.constants import CHARGE
from ddhet.device.schema import SIDES
from ddhet.device.stack import Device, anode_side
from ddhet.mesh.graph import cell_faces
from ddhet.physics.medium import thermal_voltage
from ddhet.solver.circuit import Circuit
from ddhet.solver.states import Collector
from ddhet.subdomain.model import Model, Slab, Span, model_of, slab_nodes
from ddhet.subdomain.signal import SmallSignal

_BLOCK = 30_000  # wavelengths times nodes that are worked on at once


class Chain:
    """The whole device as one chain. It is sent to other ranks before its model is made."""

    def __init__(self, device: Device, mesh: Sequence[Array]) -> None:
        self._device, self._circuit = device, Circuit(device)
        self._span = Span(tuple(Slab(*layer) for layer in enumerate(mesh)), (True, True))
        self._anode = -SIDES.index(anode_side(device))
        self._forward = -1 if self._anode else 1  # the sign of a forward current to the right

    @cached_property
    def _model(self) -> Model:
        return model_of(self._device, self._span)

    def admittances(
        self, potentials: Array, light: float, frequencies: Sequence[float]
    ) -> list[complex]:
        """At the terminals, mS/cm². `potentials` include the electrodes'."""
        found = []
        with closing(SmallSignal(self._model, potentials, light)) as signal:
            for frequency in frequencies:
                signal.tune(2 * math.pi * frequency)
                junction = self._admittance(signal)
                found.append((junction + self._circuit.shunt) * self._circuit.share(junction))
        return found

    def collector(self, potentials: Array, light: float) -> Collector:
        with closing(SmallSignal(self._model, potentials, light)) as signal:
            signal.tune(0.0)
            chance = self._forward * signal.collection()
            if self._circuit.series:
                chance *= self._circuit.share(self._admittance(signal).real)
        faces = [cell_faces(slab.nodes) for slab in self._span.slabs]
        chances = [chance[inside] for inside in slab_nodes(self._span)]
        return Collector(
            partial(_fates, self._device, faces, chances),
            max(_BLOCK // max(map(len, faces)), 1),
            1e3 * CHARGE * float(chance @ self._model.generated),
        )

    def _admittance(self, signal: SmallSignal) -> complex:
        """Of the layers alone, at the frequency that `signal` is tuned to; mS/cm²."""
        kt = thermal_voltage(self._device.temperature)
        return 1e3 * CHARGE * self._forward * signal.to_bias(self._anode) / kt


def _fates(
    device: Device, faces: Sequence[Array], chances: Sequence[Array], wavelengths: Sequence[float]
) -> list[Array]:
    """`chances` are the forward charge at the terminals for a pair made at each node, by layer."""
    from ddhet.physics.optics.stack import Optics  # which a cell without a spectrum need not load

    optics = Optics(device, wavelengths)
    collected = [optics.absorbed(i, faces[i]) @ chance for i, chance in enumerate(chances)]
    lost = optics.reflected, optics.transmitted, optics.parasitic
    return [*lost, optics.absorptance, np.transpose(collected)]
