"""The admittance at every voltage and frequency, on one mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

from ddhet.errors import ConvergenceError
from ddhet.solver.bias import at_bias, at_equilibrium, under_light
from ddhet.solver.continuation import bias_path
from ddhet.solver.observer import Point
from ddhet.solver.results import Effort
from ddhet.solver.rig import Logbook, Rig
from ddhet.solver.states import Junction, Solver

# Points times nodes: whose steady states are solved before their signals are, and whose signals
# a rank solves between two entries in the journal.
_STEADY_BLOCK, _SIGNAL_BLOCK = 1_000_000, 100_000
_FEWEST_BIASES = 10  # in a block, since each starts from equilibrium


def survey(
    rig: Rig,
    nodes: int,
    checking: bool,
    voltages: Sequence[float],
    frequencies: Sequence[float],
    light: float,
) -> tuple[dict[Point, list[float]], Effort, ConvergenceError | None]:
    """By voltage: the current, and each layer's drop of potential. By voltage and frequency: the
    real and imaginary admittance. Beyond a bias that fails, that side of 0 V is left out."""
    outward = sorted({*voltages}, key=lambda voltage: (voltage > 0, abs(voltage)))
    points = {v: [(v,), *((v, frequency) for frequency in frequencies)] for v in outward}
    logbook = Logbook(rig, nodes, [point for own in points.values() for point in own])
    waiting = [v for v in outward if not all(point in logbook.values for point in points[v])]
    efforts: list[Effort] = []
    failures, size = [], max(_STEADY_BLOCK // nodes, _FEWEST_BIASES)

    def steady(block: list[float], solver: Solver) -> tuple[dict[float, Any], Effort, list[Any]]:
        start = at_equilibrium(solver)
        if light:
            lit = under_light(solver, start)
            rig.hints[0.0, 1.0], start = solver.snapshot(lit), under_light(solver, lit, light)
        path, solved, failed = bias_path(solver, start), {}, []
        for _, side in groupby(block, key=lambda voltage: voltage > 0):
            try:
                for voltage in side:
                    state = at_bias(solver, path, voltage)
                    rig.hints[voltage, state.light] = solver.snapshot(state)
                    solved[voltage] = state.current, solver.junction(state)
                    solver.observer.progress(len(logbook.values) + len(solved), logbook.total)
            except ConvergenceError as error:
                failed.append((voltage > 0, error))
        return solved, solver.effort(), failed

    while waiting or not efforts:
        solved, effort, failed = rig.run(nodes, checking, partial(steady, waiting[:size]))
        efforts.append(effort)
        failures += failed
        waiting = [v for v in waiting[size:] if (v > 0) not in dict(failures)]
        logbook.add({(v,): [current, *x.drops] for v, (current, x) in solved.items()})
        signals = [point for voltage in solved for point in points[voltage][1:]]
        logbook.share_out(signals, partial(_admittances, solved), max(_SIGNAL_BLOCK // nodes, 1))
    whole = (own for own in points.values() if all(point in logbook.values for point in own))
    effort = replace(
        effort,
        interface_rounds=sum(x.interface_rounds for x in efforts),
        newton_steps=sum(x.newton_steps for x in efforts),
    )
    found = {point: logbook.values[point] for own in whole for point in own}
    return found, effort, failures[-1][1] if failures else None


def _admittances(
    solved: Mapping[float, tuple[float, Junction]], points: Sequence[Point]
) -> list[list[float]]:
    return [
        [admittance.real, admittance.imag]
        for voltage, own in groupby(points, key=lambda point: point[0])
        for admittance in solved[voltage][1].admittances([frequency for _, frequency in own])
    ]
