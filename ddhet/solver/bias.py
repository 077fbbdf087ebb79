"""The steady states about which a small signal is applied, and the numbers that name them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ddhet.arrays import Array
from ddhet.coupling.team import Diverged
from ddhet.device.constants import CHARGE
from ddhet.device.quantities import Quantity
from ddhet.device.schema import SIDES
from ddhet.device.spelling import located, shown
from ddhet.device.stack import Device, anode_side, at_voltages
from ddhet.errors import ConvergenceError, DeviceError
from ddhet.physics.medium import thermal_voltage
from ddhet.solver.continuation import Path, Stalled, bias_path, illuminate
from ddhet.solver.meshing import layer_nodes
from ddhet.solver.observer import Observer
from ddhet.solver.results import Effort
from ddhet.solver.settings import Settings
from ddhet.solver.stack.simulation import Simulation, simulate
from ddhet.solver.states import Hints, Solver, State
from ddhet.studies.batch.cases import Key
from ddhet.studies.batch.sampling import read_range
from ddhet.subdomain.model import Model, Slab, Span, model_of
from ddhet.subdomain.signal import SmallSignal
from ddhet.subdomain.snapshot import Snapshot

BIAS_LIGHT = Quantity("", 0, 1e6)


def read_values(name: str, given: object, quantity: Quantity, most: int) -> tuple[float, ...]:
    """From one number, a sequence, or text: a,b,c or start:stop:step or start:stop:logN."""
    if isinstance(given, str):
        with located(f"{name} = {shown(given)}"):
            text, given = (
                given,
                read_range(Key(name, name, quantity.unit), given.strip().rstrip(",")),
            )
            if ":" in text and not isinstance(given, list):
                raise DeviceError("add a step, as start:stop:step, or a count, as start:stop:log25")
    if isinstance(given, np.ndarray):
        given = given.tolist()
    values = [given]
    if isinstance(given, Iterable) and not isinstance(given, Mapping):
        values = list(islice(given, most + 1))
    if not 0 < len(values) <= most:
        raise DeviceError(f"{name} must hold from 1 to {most:,} values")
    return tuple(quantity.read(name, value) + 0.0 for value in values)


def check_linearisable(device: Device, settings: Settings) -> None:
    settings.check_against(device)
    if external := [layer.name for layer in device.layers if layer.solver]:
        raise DeviceError(
            f"layer {external[0]!r} has its own solver, whose equations a small signal cannot "
            "reach; remove its solver key"
        )


class Point(NamedTuple):
    """A steady state, as any rank can use it."""

    voltage: float
    light: float
    current: float
    layers: list[Snapshot]
    electrodes: Array  # [left or right, field]


class Biased(NamedTuple):
    """The steady states on one mesh.

    Attributes:
        points: By voltage; all that were asked for, unless `failure` says why not.
        short_circuit: The current at 0 V under full light, if that was solved; mA/cm².
    """

    points: dict[float, Point]
    short_circuit: float | None
    effort: Effort
    failure: str | None


class Biaser:
    """Solves biases under a fraction of the device's light. Each mesh starts from the last."""

    def __init__(
        self, device: Device, settings: Settings, light: float, comm: Any, observer: Observer
    ) -> None:
        self._device, self._settings, self._light = device, settings.chosen_for(device), light
        self._comm, self._observer = comm, observer
        self._hints: Hints = {}  # on the root

    def solve(
        self, nodes: int, voltages: Sequence[float], checking: bool, full_light: bool = False
    ) -> Biased:
        """Every rank calls this. With `full_light`, short circuit is solved even for darkness."""
        device = at_voltages(self._device, voltages)
        mesh = layer_nodes(device, nodes, self._settings.uniform_mesh)
        work = partial(self._on_root, voltages, checking, full_light)
        return simulate(device, self._settings, mesh, self._comm, work)

    def _on_root(
        self, voltages: Sequence[float], checking: bool, full_light: bool, simulation: Simulation
    ) -> Biased:
        self._observer.started(simulation.owners, simulation.nodes, checking)
        simulation.hints = dict(self._hints)
        start, lit = under_bias_light(simulation, self._light, full_light)
        short_circuit = self._point(simulation, lit).current if lit else None
        path, ordered = bias_path(simulation, start), sorted({*voltages})
        points, failure = {}, None
        for branch in ([v for v in ordered[::-1] if v <= 0], [v for v in ordered if v > 0]):
            try:
                for voltage in branch:
                    points[voltage] = self._point(simulation, path.reach(voltage))
                    self._observer.progress(len(points), len(ordered), voltage)
            except Stalled as stall:
                failure = failure_at(voltage, stall)
        return Biased(points, short_circuit, simulation.effort(self._comm.size), failure)

    def _point(self, simulation: Simulation, state: State) -> Point:
        layers = self._hints[state.voltage, state.light] = simulation.snapshot(state)
        electrodes = state.solution.values[[0, -1]]
        return Point(state.voltage, state.light, state.current, layers, electrodes)


def under_bias_light(solver: Solver, light: float, full_light: bool) -> tuple[State, State | None]:
    """The states at 0 V under that fraction of the light, and under all of it if need be."""
    try:
        state = solver.equilibrium()
        if not (light or full_light):
            return state, None
        lit = solver.hinted(0.0, 1.0) or illuminate(solver, state)
        if light:
            ramp = Path(solver, lambda log_light: (0.0, math.exp(log_light)), 0.0, lit)
            state = ramp.pin(math.log(light))
            ramp.close()
    except Diverged as reason:
        raise ConvergenceError(_failure("at equilibrium", reason)) from None
    except Stalled as stall:
        raise ConvergenceError(_failure("at 0 V under light", stall)) from None
    return state, lit


def failure_at(voltage: float, stall: Stalled) -> str:
    return _failure(stall.short_of(voltage), stall)


def _failure(where: str, reason: Exception) -> str:
    return f"no convergence {where}: {reason}. Try another method, or more nodes"


class Stack:
    """The whole device as one chain, on the mesh of a steady state."""

    def __init__(self, device: Device, point: Point) -> None:
        self.span = Span(tuple(Slab(x.layer, x.nodes) for x in point.layers), (True, True))
        self.model: Model = model_of(device, self.span)
        self._anode = -SIDES.index(anode_side(device))
        self.forward = -1 if self._anode else 1  # the sign of a forward current to the right
        self._kt = thermal_voltage(device.temperature)

    def linearised(self, point: Point) -> SmallSignal:
        left, right = point.electrodes[:, :, None]
        potentials = np.hstack([left, *(layer.potentials for layer in point.layers), right])
        return SmallSignal(self.model, potentials, point.light)

    def admittance(self, signal: SmallSignal) -> complex:
        """Of the layers alone, at the frequency that `signal` is tuned to; mS/cm²."""
        return 1e3 * CHARGE * self.forward * signal.to_bias(self._anode) / self._kt
