"""The quantum efficiency of a plane."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ddhet.arrays import Array
from ddhet.errors import ConvergenceError
from ddhet.solver.bias import failure_at, under_bias_light
from ddhet.solver.continuation import Stalled, bias_path
from ddhet.solver.observer import Observer
from ddhet.solver.plane.light import absorbed_on
from ddhet.solver.plane.observer import SharedObserver
from ddhet.solver.plane.simulation import PlaneSimulation, simulate_plane
from ddhet.solver.probe import Probe, Spectra, in_blocks
from ddhet.solver.settings import Settings

_BLOCK = 3_000_000  # wavelengths times nodes that are worked on at once
_NUDGE = 1e-4  # V


def plane_spectra(
    probe: Probe, settings: Settings, comm: Any, observer: Observer, nodes: int, checking: bool
) -> Spectra:
    """Every rank calls this."""
    work = partial(_measure, probe, SharedObserver(observer, comm), checking)
    return simulate_plane(probe.device, settings, nodes, comm, work)


def _measure(
    probe: Probe, observer: Observer, checking: bool, simulation: PlaneSimulation
) -> Spectra:
    observer.started(simulation.owners, simulation.nodes, checking)
    start, lit = under_bias_light(simulation, probe.bias_light, full_light=True)
    assert lit is not None
    path, voltage, series = (
        bias_path(simulation, start),
        probe.bias_voltage,
        simulation.circuit.series,
    )
    try:
        state, share = path.pin(voltage), 1.0
        if series:
            low, high = (path.reach(voltage + step).current for step in (-_NUDGE, _NUDGE))
            share -= series * (high - low) / (2 * _NUDGE)
    except Stalled as stall:
        raise ConvergenceError(failure_at(voltage, stall)) from None
    chance, plane = share * simulation.collection(state), simulation.network.plane
    layers = np.equal.outer(plane.graph.region, range(len(probe.device.layers))) / plane.width
    together = max(_BLOCK // len(chance), 1)

    def fates(wavelengths: Sequence[float]) -> list[Array]:
        pairs, *lost = absorbed_on(probe.device, plane, np.array(wavelengths))
        return [*lost, pairs @ layers, pairs @ (chance[:, None] * layers)]

    current = simulation.unit * float(chance @ simulation.network.generated[: len(chance)])
    found = in_blocks(simulation.comm, probe.wavelengths, together, fates)
    return Spectra(found, current, lit.current, simulation.effort(simulation.comm.size))
