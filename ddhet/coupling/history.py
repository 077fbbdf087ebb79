"""A record of the interface iteration, round by round."""

from typing import NamedTuple


class Context(NamedTuple):
    """What is being solved."""

    voltage: float = 0.0  # V
    light: float = 0.0  # the fraction of full generation
    gummel_step: int = 0  # counted from 1; 0 outside Gummel's iteration


class RoundRecord(NamedTuple):
    """One round. Sizes are the largest over all interface values, in kT/q."""

    voltage: float
    light: float
    gummel_step: int
    fields: tuple[str, ...]
    round: int  # counted from 1 in each relaxation
    residual: float  # see `Round.residual`
    correction: float  # how far the tangents put the values from the solution
    theta: float | None  # the step's projection on the residual; None in the last round
    newton_steps: tuple[int, ...]  # by subdomain
