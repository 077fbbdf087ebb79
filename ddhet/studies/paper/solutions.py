"""Converged solutions, reached as in an ordinary run, and the errors of the grid."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ddhet.device.stack import Device
from ddhet.solver.continuation import illuminate
from ddhet.solver.meshing import layer_nodes
from ddhet.solver.results import Profile
from ddhet.solver.settings import Settings
from ddhet.solver.stack.profiles import gather
from ddhet.solver.stack.rig import simulate
from ddhet.solver.stack.simulation import Simulation


@dataclass(frozen=True)
class ShortCircuit:
    """The solution, and the interface rounds to equilibrium and from there to full light."""

    profile: Profile
    dark_rounds: int
    light_rounds: int
    newton_steps: int


def short_circuit(device: Device, nodes: int, method: str, comm: Any) -> ShortCircuit:
    def study(simulation: Simulation) -> ShortCircuit:
        work = simulation.relaxation
        dark = simulation.equilibrium()
        dark_rounds = work.rounds
        profile, _ = gather(simulation, {"lit": illuminate(simulation, dark)})["lit"]
        return ShortCircuit(profile, dark_rounds, work.rounds - dark_rounds, work.newton_steps)

    mesh = layer_nodes(device, nodes, uniform=True)
    return simulate(device, Settings(method=method), mesh, comm, study)


def grid_error(coarse: Profile, fine: Profile) -> float:
    """The L² norm of the difference in ψ, V·√µm, by the trapezoidal rule on the coarse nodes."""
    total = 0.0
    for layer in np.unique(coarse.layer):  # one by one, as ψ jumps between them
        ours, theirs = coarse.layer == layer, fine.layer == layer
        x = coarse.x[ours]
        square = (coarse.psi[ours] - np.interp(x, fine.x[theirs], fine.psi[theirs])) ** 2
        total += np.diff(x) @ (square[1:] + square[:-1]) / 2
    return math.sqrt(total)


def observed_orders(errors: dict[int, float]) -> dict[int, float]:
    """By N, from the grid before it. Two layers of N nodes in all have N - 2 cells."""
    return {
        fine: math.log(errors[coarse] / errors[fine]) / math.log((fine - 2) / (coarse - 2))
        for coarse, fine in pairwise(errors)
    }


def largest_gap(one: Profile, other: Profile) -> float:
    """The largest difference in ψ or a quasi-Fermi level on the same grid, V."""
    gaps = (one.psi - other.psi, one.efn - other.efn, one.efp - other.efp)
    return float(np.abs(gaps).max())
