"""Derivatives of the figures of merit by any parameter, from the tangent system.

At a solution F(u, p) = 0, du/dp = -F_u⁻¹ F_p. F_u is the Jacobian that the subdomains have
already factorised, and F_p a central difference of the residual at the fixed state. So each
parameter costs two back substitutions at each of three operating points, and no Newton step.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddhet.arrays import Array
from ddhet.coupling.interfaces import Interfaces
from ddhet.coupling.ladder import Ladder
from ddhet.coupling.relaxation import TOLERANCE
from ddhet.device.constants import ROOM_TEMPERATURE
from ddhet.device.quantities import Quantity
from ddhet.device.schema import OFFSETS
from ddhet.device.spelling import located, shown
from ddhet.device.stack import Device, anode_side, facing, transport_law
from ddhet.device.tables import to_table
from ddhet.errors import DeviceError
from ddhet.physics.junctions import band_offsets, with_defaults_stated
from ddhet.physics.medium import thermal_voltage
from ddhet.physics.optics.generation import Generation
from ddhet.readers.device import from_table
from ddhet.readers.overrides import locate
from ddhet.solver.circuit import Circuit
from ddhet.solver.meshing import place_nodes
from ddhet.solver.results import Sensitivity
from ddhet.solver.stack.simulation import Layout, Simulation
from ddhet.solver.states import State
from ddhet.studies.jv.sweep import Merit
from ddhet.subdomain.protocol import Task

_ENERGY_STEP = 1e-6  # eV or V
_RELATIVE_STEP = 1e-5
# What counts as small, by unit, for values that may be zero.
_SMALL = {
    "cm^-3": 1e12, "cm^-2": 1e10, "cm^-3 s^-1": 1e19, "cm^3/s": 1e-13, "cm^6/s": 1e-31, "eV/K": 1e-4
}  # fmt: skip


class Parameter(NamedTuple):
    key: str
    value: float
    unit: str
    width: float  # the difference of the value between
    nudged: tuple[Device, Device]  # these two


def stated_numbers(device: Device, keys: Sequence[str]) -> dict[str, tuple[str, float, Quantity]]:
    """By key, the name, value and quantity of each interface's offset, and then of `keys`.

    An offset is in the form that the device states it.
    """
    if external := [layer.name for layer in device.layers if layer.solver]:
        raise DeviceError(f"sensitivities need ddhet's own solver in layer {external[0]!r}")
    offsets = [
        f"interface.{'/'.join(interface.between)}."
        + next((key for key in OFFSETS if getattr(interface, key) is not None), "delta_psi")
        for interface in device.interfaces
    ]
    table = to_table(with_defaults_stated(device), complete=True)
    for index, entry in enumerate(table["interface"]):
        pair = facing(device, index)
        entry |= zip(OFFSETS, band_offsets(device.interfaces[index], *pair), strict=True)
    kt = thermal_voltage(ROOM_TEMPERATURE)
    for entry in table["layer"]:
        for mobility, diffusivity in (
            ("mobility_n", "diffusivity_n"),
            ("mobility_p", "diffusivity_p"),
        ):
            if isinstance(entry.get(mobility), float):
                entry[diffusivity] = entry[mobility] * kt
            elif isinstance(entry.get(diffusivity), float):
                entry[mobility] = entry[diffusivity] / kt
    found = {}
    for key in dict.fromkeys([*offsets, *keys]):
        with located(f"sensitivity to {shown(key)}"):
            holder, name, quantity = locate(table, key)
            if quantity is not None and holder.get(name) is None:
                raise DeviceError(f"the device has none; give it a value with --set {key}=VALUE")
            if quantity is None or not isinstance(holder.get(name), float):
                raise DeviceError("this is not a number of the device; name one that is")
        found[key] = name, holder[name], quantity
    return found


def parameters(device: Device, keys: Sequence[str]) -> list[Parameter]:
    """Each of `stated_numbers`, with the device nudged to either side of it."""
    # A nudge must not change what the defaults decided.
    interfaces = [
        replace(interface, transport=transport_law(interface, *facing(device, index)))
        for index, interface in enumerate(device.interfaces)
    ]
    fixed = replace(device, interfaces=interfaces, anode=anode_side(device), voltages=None)
    table, found = to_table(fixed), []
    for key, (name, value, quantity) in stated_numbers(device, keys).items():
        step = _RELATIVE_STEP * (abs(value) or _SMALL.get(quantity.unit, 1.0))
        if quantity.unit in ("eV", "V"):
            step = _ENERGY_STEP
        elif name == "temperature":
            step /= 100  # it moves every potential, which is some 200 kT/q
        low, high = max(value - step, quantity.lowest), min(value + step, quantity.highest)
        nudged = from_table(table, {key: low}), from_table(table, {key: high})
        found.append(Parameter(key, value, quantity.unit, high - low, nudged))
    return found


def sensitivities(
    simulation: Simulation, states: Mapping[str, State], merit: Merit, wanted: Sequence[Parameter]
) -> dict[str, Sensitivity]:
    """By key. A derivative is None where its figure is."""
    usual = _usual_mesh(simulation, simulation.device)
    base = _Variant(simulation, simulation.device, usual)
    variants = [_Variant(simulation, device, usual) for each in wanted for device in each.nudged]
    cases = [base, base, *variants]  # the first pair is for a nudge of the bias
    spans = [[(x.device, x.spans[index]) for x in cases] for index in range(len(base.spans))]
    simulation.team.ask("vary", each=spans)
    steps = np.array([2 * _ENERGY_STEP, *(parameter.width for parameter in wanted)])
    # For each operating point: dJ/dV, and then dJ/dp for each parameter.
    slopes = {
        name: _current_changes(simulation, states[name], cases) / steps
        for name in ("short_circuit", "open_circuit", "max_power")
        if name in states
    }
    found: dict[str, Array] = {}
    if merit.jsc:
        found["jsc"] = np.sign(states["short_circuit"].current) * slopes["short_circuit"]
    if merit.voc:
        found["voc"] = -slopes["open_circuit"] / slopes["open_circuit"][0]
    if merit.vmp:
        found["pmax"] = -merit.vmp * slopes["max_power"]  # Vmp moves too, but P is flat there
    if merit.jsc and merit.voc and merit.pmax:
        relative = found["pmax"] / merit.pmax - found["jsc"] / merit.jsc - found["voc"] / merit.voc
        found["fill_factor"] = relative * merit.pmax / abs(merit.jsc * merit.voc)
    if "pmax" in found and (power := base.incident_power):
        brighter = np.diff([0.0, 0.0, *(x.incident_power or 0.0 for x in variants)])[::2] / steps
        found["efficiency"] = 100 * (found["pmax"] - (merit.pmax or 0.0) * brighter / power) / power
    return {
        key: Sensitivity(value, unit, **{name: float(row[index]) for name, row in found.items()})
        for index, (key, value, unit, _, _) in enumerate(wanted, start=1)
    }


def _usual_mesh(simulation: Simulation, device: Device) -> list[Array]:
    counts = [len(nodes) for nodes in simulation.layout.mesh]
    return place_nodes(device, counts, simulation.settings.uniform_mesh, simulation.device.voltages)


class _Variant:
    """A device on the solved mesh, moved as the `usual` one of as many nodes would move."""

    def __init__(self, simulation: Simulation, device: Device, usual: Sequence[Array]) -> None:
        layout, settings = simulation.layout, simulation.settings
        self.device = device
        mesh = list(map(np.interp, layout.mesh, usual, _usual_mesh(simulation, device)))
        divided = Layout(device, settings, mesh, layout.ranks)
        self.spans = divided.spans
        self.interfaces = Interfaces(device, divided.ends)
        self.circuit = Circuit(device)
        self.incident_power = Generation(device).incident_power


def _current_changes(simulation: Simulation, state: State, variants: Sequence[_Variant]) -> Array:
    """The linearised change of the current across each pair. The first differ in their bias."""
    team = simulation.team
    biases = np.full(len(variants), state.voltage - state.drop)
    biases[:2] += -_ENERGY_STEP, _ENERGY_STEP
    cases = list(zip(variants, biases.tolist(), strict=True))
    values = np.array([x.interfaces.biased(state.solution.values, bias) for x, bias in cases])
    team.recall([state.slot], [1.0])
    task = Task(0, 2, state.light, TOLERANCE)
    answers = team.solve(state.solution.values.reshape(-1, 2, 3), task).terms
    each = np.split(values, len(answers), axis=1)
    predicted = np.array(team.ask("linear_response", state.light, each=each))
    points, ladder = [], Ladder(2 * len(answers) - 1, task.fields)
    for case, ((variant, bias), ends) in enumerate(zip(cases, values, strict=True)):
        answers[..., 0] = predicted[:, case]
        ladder.solve(variant.interfaces.elements(ends, answers), True)
        current = variant.interfaces.current(ladder.node_fluxes())
        points.append(variant.circuit.terminals(bias, current))
    voltage, current = np.subtract(points[1::2], points[::2]).T
    # The terminals' voltage is to be held, and to move by the nudge in the first pair.
    voltage_error = voltage - 2 * _ENERGY_STEP * (np.arange(len(voltage)) == 0)
    return current - voltage_error * current[0] / voltage[0]
