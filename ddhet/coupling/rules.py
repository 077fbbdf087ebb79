"""Rules for θ in λ ← λ + θ · residual. A rule sees only vectors."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ddhet.arrays import Array
from ddhet.errors import DeviceError, shown
from ddhet.subdomain.damping import damped, damped_fields
from ddhet.subdomain.protocol import FIELD_NAMES


def read_theta(theta: Any) -> tuple[float, ...]:
    words = theta.split(",") if isinstance(theta, str) else theta
    try:
        values = tuple(map(float, words if isinstance(words, Iterable) else [words]))
    except (TypeError, ValueError):
        values = ()
    if len(values) not in (1, 3) or not all(0 < value < np.inf for value in values):
        raise DeviceError(
            f"theta = {shown(theta)} must be one positive number for ψ, or three for ψ, φn and φp"
        )
    return values


class Round:
    """One round of the interface iteration. All vectors are alike, and in kT/q.

    Attributes:
        number: 0 in the first round of each relaxation.
        fields: The fields being relaxed, out of "psi", "phi_n" and "phi_p".
        values: λ. For each interface from the left, the fields on its left and on its right.
        correction: θ · residual with θ the inverse of the interface Jacobian.
    """

    def __init__(
        self,
        number: int,
        fields: tuple[str, ...],
        values: Array,
        correction: Array,
        residual: Callable[[], Array],
    ) -> None:
        self.number, self.fields, self.values, self.correction = number, fields, values, correction
        self._residual = residual

    @cached_property
    def residual(self) -> Array:
        """The jump of each flux, over the mean ε, D n or D p of the two sides per µm."""
        return self._residual()


class Rule(Protocol):
    """Chooses the next interface values."""

    def step(self, round: Round) -> Array:
        """The change of `round.values`."""
        ...


class TangentTheta:
    """θ from the subdomains' tangents: Newton's method on the interface values."""

    _POISSON_REACH = 10.0  # kT/q; alone, Poisson's equation is monotone and bears longer steps
    _TRUSTED_ROUNDS = 8
    _reach: Any = _POISSON_REACH
    _last: Array = np.zeros(1)

    def step(self, round: Round) -> Array:
        if round.fields == FIELD_NAMES[:1]:
            return self._poisson_step(round)
        first, width = FIELD_NAMES.index(round.fields[0]), len(round.fields)
        by_field = round.correction.reshape(-1, width).T
        return damped_fields(by_field, slice(first, first + width)).T.ravel()

    def _poisson_step(self, round: Round) -> Array:
        # Traps fill within a few kT, and long steps can leap to and fro across that for ever.
        correction = round.correction
        if round.number < self._TRUSTED_ROUNDS:
            self._reach = self._POISSON_REACH
        else:
            reversing = (correction * self._last < 0) & (np.abs(correction) > 1)
            self._reach = self._reach / np.where(reversing, 3, 1)
        self._last = self._reach * damped(correction / self._reach)
        return self._last


class FixedTheta:
    """The paper's relaxation, with one θ for ψ, or one each for ψ, φn and φp.

    Fields without a θ of their own take it from the tangents.
    """

    def __init__(self, *theta: float) -> None:
        self.theta: Sequence[float] = read_theta(theta)

    def step(self, round: Round) -> Array:
        step = damped(round.correction)
        for name, theta in zip(FIELD_NAMES, self.theta, strict=False):
            if name in round.fields:
                own = slice(round.fields.index(name), None, len(round.fields))
                step[own] = theta * round.residual[own]
                if name != "psi":  # a carrier's flux is linear in its density, not its potential
                    step[own] = damped(step[own])
        return step


class Anderson:
    """Anderson's secant rule: the mix of recent steps that their own history makes shortest.

    It mixes θ · residual if `theta` is given, and then needs no tangent at all. Otherwise it
    mixes the corrections, and makes up for tangents that are only estimates.
    """

    _LINEAR_WITHIN = 1.0  # kT/q; rounds farther away say little about the slope here

    def __init__(self, theta: float | None = None, depth: int = 5) -> None:
        self.theta, self.depth = None if theta is None else read_theta([theta])[0], int(depth)
        self._past: list[tuple[Array, Array]] = []

    def step(self, round: Round) -> Array:
        plain = round.correction if self.theta is None else self.theta * round.residual
        past = [
            (values, step)
            for values, step in (self._past[-self.depth :] if round.number else [])
            if np.abs(values - round.values).max() < self._LINEAR_WITHIN
        ]
        self._past = [*past, (round.values, plain)]
        if past:
            moves, changes = (np.array(past) - [round.values, plain]).transpose(1, 2, 0)
            lengths = np.linalg.norm(changes, axis=0) + 1e-300
            weights = np.linalg.lstsq(changes / lengths, -plain, rcond=1e-7)[0] / lengths
            plain = plain + (moves + changes) @ weights
        return damped(plain)
