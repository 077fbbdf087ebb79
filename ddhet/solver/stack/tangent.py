"""Changes of a stack's current with any parameter, from the tangent system.

At a solution F(u, p) = 0, du/dp = -F_u⁻¹ F_p. F_u is the Jacobian that the subdomains have
already factorised, and F_p a central difference of the residual at the fixed state. So each
parameter costs two back substitutions at each operating point, and no Newton step.
"""

from collections.abc import Sequence

import numpy as np

from ddhet.arrays import Array
from ddhet.coupling.interfaces import Interfaces
from ddhet.coupling.ladder import Ladder
from ddhet.coupling.relaxation import TOLERANCE
from ddhet.device.stack import Device
from ddhet.solver.circuit import Circuit
from ddhet.solver.meshing import place_nodes
from ddhet.solver.stack.simulation import Layout, Simulation
from ddhet.solver.states import State
from ddhet.subdomain.protocol import Task


def current_changes(
    simulation: Simulation,
    states: Sequence[State],
    nudge: float,
    pairs: Sequence[tuple[Device, Device]],
) -> list[Array]:
    usual = _usual_mesh(simulation, simulation.device)
    base = _Variant(simulation, simulation.device, usual)
    # The first pair is for the nudge of the bias.
    cases = [base, base, *(_Variant(simulation, x, usual) for pair in pairs for x in pair)]
    spans = [[(x.device, x.spans[index]) for x in cases] for index in range(len(base.spans))]
    simulation.team.ask("vary", each=spans)
    return [_current_changes(simulation, state, nudge, cases) for state in states]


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


def _current_changes(
    simulation: Simulation, state: State, nudge: float, variants: Sequence[_Variant]
) -> Array:
    """The linearised change of the current across each pair. The first differ in their bias."""
    team = simulation.team
    biases = np.full(len(variants), state.voltage - state.drop)
    biases[:2] += -nudge, nudge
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
    voltage_error = voltage - 2 * nudge * (np.arange(len(voltage)) == 0)
    return current - voltage_error * current[0] / voltage[0]
