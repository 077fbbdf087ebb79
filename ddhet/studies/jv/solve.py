"""The J-V study: sweep, estimate the mesh's error, and refine until it is small enough."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ddhet.arrays import Array
from ddhet.device.stack import Device
from ddhet.errors import ConvergenceError
from ddhet.parallel.job import on_root
from ddhet.physics.optics.generation import Generation
from ddhet.solver.meshing import first_node_count, layer_nodes
from ddhet.solver.observer import Observer
from ddhet.solver.refinement import refined
from ddhet.solver.results import Details, History, Sweep
from ddhet.solver.settings import Settings
from ddhet.solver.stack.adaptation import adapted, rescaled
from ddhet.solver.stack.profiles import gather
from ddhet.solver.stack.simulation import Simulation, simulate
from ddhet.solver.states import Hints, Solver, State
from ddhet.studies.jv.sensitivity import Parameter, parameters, sensitivities
from ddhet.studies.jv.sweep import Merit, Sweeper, current_scale
from ddhet.studies.jv.uncertainty import moved_devices, uncertainties
from ddhet.subdomain.runtime import petsc

_WORST_IMBALANCE = 1e-3


def solve_jv(device: Device, settings: Settings, comm: Any, observer: Observer) -> Sweep:
    """Solve `device.voltages`. Every rank calls this, and gets the sweep or the exception."""
    pairs = moved_devices(device)
    sweep = Study(device, settings, comm, observer).solve()
    if (sweep.current_imbalance or 0.0) > _WORST_IMBALANCE:
        message = (
            f"the current is conserved only to {sweep.current_imbalance:.1e} of itself, "
            "and may be that far off"
        )
        on_root(comm, lambda: warnings.warn(message, stacklevel=2))
    if not (pairs and sweep.jsc):
        return sweep
    plain = replace(settings, sensitivity=None, history=False)
    try:
        moved = [[Study(x, plain, comm, Observer()).solve() for x in pair] for pair in pairs]
    except ConvergenceError as error:
        failure = ConvergenceError(f"with an offset moved by its uncertainty: {error}")
        failure.partial = sweep
        raise failure from None
    return replace(sweep, uncertainty=uncertainties(sweep, moved))


def _differences(fine: Sweep, coarse: Sweep) -> dict[float, float]:
    """Of the currents, by voltage, relative to max(|J|, Jsc)."""
    ours, theirs = _currents(fine), _currents(coarse)
    return {
        voltage: abs(ours[voltage] - theirs[voltage]) / current_scale(fine, ours[voltage])
        for voltage in ours.keys() & theirs.keys()
    }


def _difference(fine: Sweep, coarse: Sweep) -> float:
    return max(_differences(fine, coarse).values())


def _currents(sweep: Sweep) -> dict[float, float]:
    """By voltage: the curve, and the points behind Jsc and Pmax."""
    points = (sweep.profiles.get(name) for name in ("short_circuit", "max_power"))
    currents = dict(zip(sweep.voltage.tolist(), sweep.current.tolist(), strict=True))
    return currents | {point.voltage: point.current for point in points if point}


def _warn_of_leap(before: State, after: State) -> None:
    if before.light == after.light and abs(after.current - before.current) > 0.3 * abs(
        before.current
    ):
        warnings.warn(
            f"the current jumps from {before.current:.3g} to {after.current:.3g} mA/cm² near "
            f"{after.voltage:.3f} V: the curve is S-shaped there, with more than one steady state",
            stacklevel=2,
        )


class Study:
    """Sweeps of one device on several meshes. Each starts from the last whole sweep's solutions."""

    def __init__(self, device: Device, settings: Settings, comm: Any, observer: Observer) -> None:
        self._device, self._settings, self._comm = device, settings.chosen_for(device), comm
        self._observer = observer
        petsc()
        self._start = time.perf_counter()
        self._hints: Hints = {}  # on the root
        self._landmarks: list[float] = []
        self._grading: list[Array] | None = None  # a mesh that was adapted to the solutions
        self._parameters: list[Parameter] = []  # on the root
        if (keys := settings.sensitivity) is not None:
            on_root(comm, lambda: self._parameters.extend(parameters(device, keys)))

    def solve(self) -> Sweep:
        def measure(nodes: int, checking: bool) -> Sweep:
            return self.sweep(nodes, self._landmarks if checking else None)

        if not self._settings.refines:  # and then its time ends at the last solution
            return self.sweep(first_node_count(self._device, self._settings))
        adapt = None if self._device.geometry or self._settings.uniform_mesh else self._adapt
        return refined(self._device, self._settings, self._comm, measure, _difference, adapt=adapt)

    def _adapt(self, fine: Sweep, coarse: Sweep, excess: float, most: int) -> int:
        differences, light = _differences(fine, coarse), float(fine.generated > 0)
        factor = excess / max(differences.values())
        by_bias = {(voltage, light): factor * each for voltage, each in differences.items()}
        mesh = on_root(self._comm, lambda: adapted(self._device, self._hints, by_bias, most))
        nodes = sum(map(len, mesh or ()))
        if nodes <= fine.solver.nodes:
            return 0
        self._grading = mesh
        return nodes

    def sweep(self, nodes: int, checked: Sequence[float] | None = None) -> Sweep:
        """The whole study on one mesh, or only the currents at the `checked` biases."""
        device, settings, comm = self._device, self._settings, self._comm
        if device.geometry:
            from ddhet.solver.plane.fields import plane_details  # which a stack need not load
            from ddhet.solver.plane.observer import SharedObserver
            from ddhet.solver.plane.simulation import simulate_plane

            work = partial(
                self._swept, checked, SharedObserver(self._observer, comm), plane_details
            )
            sweep, self._landmarks = simulate_plane(device, settings, nodes, comm, work)
            return replace(sweep, solver=comm.bcast(sweep.solver))
        if self._grading:
            mesh = rescaled(self._grading, nodes)
        else:
            mesh = layer_nodes(device, nodes, settings.uniform_mesh)
        work = partial(self._swept, checked, self._observer, self._stack_details)
        sweep, self._landmarks = simulate(device, settings, mesh, comm, work)
        return sweep

    def _swept(
        self,
        checked: Sequence[float] | None,
        observer: Observer,
        details: Callable[[Any, Mapping[str, State], Merit], Details],
        solver: Solver,
    ) -> tuple[Sweep, list[float]]:
        observer.started(solver.owners, solver.nodes, checked is not None)
        solver.hints = dict(self._hints)
        sweeper = Sweeper(solver, observer, checked is None and self._settings.refines)
        merit, failure = Merit(), None
        try:
            sweeper.start()
            sweeper.sweep(
                checked or self._device.voltages, self._device.stop_after_voc and not checked
            )
        except ConvergenceError as error:
            failure = error
        if checked is None and sweeper.currents:
            try:
                merit = sweeper.merit()
            except ConvergenceError as error:
                failure = failure or error
            for before, after in solver.leaps if self._comm.rank == 0 else ():
                _warn_of_leap(before, after)
        effort = solver.effort(self._comm.size, time.perf_counter() - self._start)
        found = details(solver, {} if checked else sweeper.states, merit)
        if self._parameters:
            effort = replace(effort, seconds=time.perf_counter() - self._start)
        solved = [voltage for voltage in sweeper.voltages if voltage in sweeper.currents]
        sweep = Sweep(
            self._device,
            self._settings,
            np.array(solved),
            np.array([sweeper.currents[voltage] for voltage in solved]),
            *merit,
            generated=solver.generated,
            incident_power=Generation(self._device).incident_power,
            solver=effort,
            mesh_error=None,
            uncertainty={},
            **found._asdict(),
        )
        if failure:
            failure.partial = sweep
            raise failure
        self._hints = sweeper.hints or self._hints
        return sweep, sorted({*sweeper.landmarks, *_currents(sweep).keys() - solved})

    def _stack_details(
        self, simulation: Simulation, states: Mapping[str, State], merit: Merit
    ) -> Details:
        derivatives, rounds = {}, simulation.relaxation.history
        if self._parameters and states:
            with np.errstate(all="ignore"):
                derivatives = sensitivities(simulation, states, merit, self._parameters)
        gathered = gather(simulation, states)
        return Details(
            profiles={name: profile for name, (profile, _) in gathered.items()},
            fields={},
            current_imbalance=max((imbalance for _, imbalance in gathered.values()), default=None),
            sensitivity=derivatives,
            history=History(simulation.layout.names, rounds) if rounds else None,
        )
