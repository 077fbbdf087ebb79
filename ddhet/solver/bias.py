"""Reaching a light and a bias, and saying why not."""

import math

from ddhet.coupling.team import Diverged
from ddhet.device.quantities import Quantity
from ddhet.device.stack import Device, own_solvers
from ddhet.errors import ConvergenceError, DeviceError
from ddhet.solver.continuation import Path, Stalled, illuminate, ramped
from ddhet.solver.settings import Settings
from ddhet.solver.states import Solver, State
from ddhet.subdomain.runtime import has_solver_options


def read_bias_light(given: object) -> float:
    return Quantity("", 0, 1e6).read("bias_light", given)


def check_linearisable(device: Device, settings: Settings, alternating: bool = False) -> None:
    settings.check_against(device)
    if external := own_solvers(device):
        raise DeviceError(
            f"layer {external[0]!r} has its own solver, whose equations a small signal cannot "
            "reach; remove its solver key"
        )
    if alternating and device.geometry is not None:
        raise DeviceError("capacitance is solved in 1D only; remove [geometry] and its regions")


def at_equilibrium(solver: Solver) -> State:
    try:
        return solver.equilibrium()
    except Diverged as reason:
        raise _failure(solver, "at equilibrium", reason) from None


def under_light(solver: Solver, start: State, light: float = 1.0) -> State:
    """At 0 V, under that part of full light. `start` is equilibrium, or is lit at 0 V."""
    try:
        lit = start if start.light else solver.hinted(0.0, 1.0) or illuminate(solver, start)
        return lit if light == lit.light else ramped(solver, lit, math.log(lit.light), light)
    except Stalled as stall:
        reached = f"{stall.state.light:.2g} of full light was reached"
        raise _failure(solver, f"at 0 V under light ({reached})", stall) from None


def at_bias(solver: Solver, path: Path, voltage: float) -> State:
    try:
        return path.reach(voltage)
    except Stalled as stall:
        reached = f"the last bias reached was {stall.state.voltage:.4g} V"
        raise _failure(solver, f"at {voltage:g} V ({reached})", stall) from None


def _failure(solver: Solver, where: str, reason: Exception) -> ConvergenceError:
    settings = solver.settings
    if settings.theta:
        cure = (
            "A fixed theta converges only below 2/S, with S the interface's Schur complement, "
            "and slowly far below that: try another theta, or leave it out to have it chosen"
        )
    elif settings.rule:
        cure = "Try it with the default rule"
    elif own_solvers(solver.device):
        cure = "Try it with ddhet's own solver in every layer"
    elif has_solver_options():
        cure = "Try it without PETSc's options"
    else:
        other = "coupled" if settings.method == "monolithic" else "monolithic"
        cure = f"Try the {other} method, or more nodes"
    return ConvergenceError(f"no convergence {where}: {reason}. {cure}")
