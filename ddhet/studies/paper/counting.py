"""Counting interface rounds as the paper does, and finding the best fixed θ by trial and error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ddhet.arrays import Array
from ddhet.coupling.gummel import gummel_step
from ddhet.coupling.interfaces import Interfaces
from ddhet.coupling.relaxation import RoundRecord
from ddhet.coupling.rules import FixedTheta, Round, TangentTheta
from ddhet.coupling.team import Diverged
from ddhet.device.stack import Device
from ddhet.solver.meshing import layer_nodes
from ddhet.solver.settings import Settings
from ddhet.solver.stack.rig import simulate
from ddhet.solver.stack.simulation import Simulation
from ddhet.subdomain.protocol import FIELD_NAMES

TOLERANCE = 1e-5  # kT/q, on the residual of a round and on the change in a Gummel step
_MAX_GUMMEL_STEPS = 40
OCTAVES = 13  # below θ = 1
MOST_ROUNDS = 200


@dataclass(frozen=True)
class Counts:
    """The work of each Gummel step. A relaxation that failed is left out.

    Attributes:
        psi, phi_n, phi_p: Interface rounds, including the one that finds the residual small.
        newton: The most Newton steps that each subdomain took in one round for ψ.
        inverse_schur: The least and the last 1/S of the rounds for ψ: the θ of Newton's method.
        failure: Why the iteration stopped short, if it did.
    """

    psi: tuple[int, ...]
    phi_n: tuple[int, ...]
    phi_p: tuple[int, ...]
    newton: tuple[tuple[int, ...], ...]
    inverse_schur: tuple[float, float] | None
    failure: str | None

    @property
    def total(self) -> float:
        """All rounds for ψ; infinite if the iteration failed."""
        return math.inf if self.failure else sum(self.psi)


class _Limited(FixedTheta):
    """Gives up once ψ has had more rounds than allowed, which keeps a scan short."""

    def __init__(self, theta: Sequence[float], allowed: float) -> None:
        super().__init__(*theta)
        self._left = allowed

    def step(self, round: Round) -> Array:
        self._left -= round.fields == FIELD_NAMES[:1]
        if self._left < 0:
            raise Diverged("it ran out of rounds")
        return super().step(round)


def count(
    device: Device,
    nodes: int,
    theta: Sequence[float],
    comm: Any,
    method: str = "gummel",
    allowed: float = math.inf,
) -> Counts:
    """Solve short circuit on a uniform grid. Fields with no `theta` get the automatic one."""
    mesh = layer_nodes(device, nodes, uniform=True)
    return simulate(device, Settings(method=method), mesh, comm, partial(_iterate, theta, allowed))


def _iterate(theta: Sequence[float], allowed: float, simulation: Simulation) -> Counts:
    relaxation, team = simulation.relaxation, simulation.team
    history: list[RoundRecord] = []
    relaxation.history, relaxation.residual_tolerance = history, TOLERANCE
    relaxation.rule = _Limited(theta, allowed) if theta else TangentTheta()
    values = _linear_guess(simulation.interfaces)
    try:
        with np.errstate(all="ignore"):
            for _ in range(_MAX_GUMMEL_STEPS):
                team.keep(0, values.reshape(-1, 2, 3))
                values = gummel_step(relaxation, values, 1.0).values
                team.keep(1, values.reshape(-1, 2, 3))
                if max(change for _, change in team.ask("overlaps", [(0, 1)])) <= TOLERANCE:
                    return _tally(history, None)
    except (Diverged, np.linalg.LinAlgError) as reason:
        return _tally(history, str(reason))
    return _tally(history, f"{_MAX_GUMMEL_STEPS} Gummel steps were not enough")


def _linear_guess(interfaces: Interfaces) -> Array:
    """The start that the paper suggests: ψ at the interface midway between the contacts'."""
    values = interfaces.first_guess()
    if interfaces.count:
        values[1:3, 0] += values[[0, -1], 0].mean() - values[1:3, 0].mean()
    return interfaces.tied(values)


def _tally(history: Sequence[RoundRecord], failure: str | None) -> Counts:
    by_field = [[r for r in history if r.fields == (name,)] for name in FIELD_NAMES]
    # Only the round that ends a relaxation takes no step.
    psi, phi_n, phi_p = (tuple(r.round for r in rounds if r.theta is None) for rounds in by_field)
    newton = tuple(
        tuple(np.max([r.newton_steps for r in by_field[0] if r.gummel_step == step], 0).tolist())
        for step in range(1, len(psi) + 1)
    )
    ratios = [r.correction / r.residual for r in by_field[0] if r.theta is not None]
    inverse_schur = (min(ratios), ratios[-1]) if ratios and not failure else None
    return Counts(psi, phi_n, phi_p, newton, inverse_schur, failure)


@dataclass(frozen=True)
class Scan:
    """The θ with the fewest rounds for ψ in all, and its counts; None if none converged."""

    theta: float | None
    counts: Counts | None
    tried: int


def scan(device: Device, nodes: int, per_octave: Sequence[int], comm: Any) -> Scan:
    """Try a geometric grid of θ, and then each finer one between the neighbours of the best."""
    tried: dict[float, Counts] = {}  # by -log2(θ)
    centre = reach = OCTAVES / 2
    fewest = math.inf
    for density in per_octave:
        first, last = (round((centre + side * reach) * density) for side in (-1, 1))
        for place in (index / density for index in range(first, last + 1)):
            if place not in tried:
                allowed = min(fewest, MOST_ROUNDS)
                tried[place] = count(device, nodes, [2**-place], comm, allowed=allowed)
                fewest = min(fewest, tried[place].total)
        if fewest == math.inf:
            return Scan(None, None, len(tried))
        ties = sorted(place for place, counts in tried.items() if counts.total == fewest)
        centre, reach = ties[len(ties) // 2], 1 / density
    return Scan(2**-centre, tried[centre], len(tried))
