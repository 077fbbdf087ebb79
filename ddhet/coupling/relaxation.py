"""Neumann-Neumann relaxation: send Dirichlet values, receive fluxes, relax the values."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ddhet.arrays import Array
from ddhet.coupling.interfaces import Interfaces
from ddhet.coupling.ladder import node_fluxes, solve_ladder
from ddhet.coupling.rules import Round, Rule, TangentTheta
from ddhet.coupling.team import Diverged, Team
from ddhet.subdomain.protocol import FIELD_NAMES, Task

# A Newton step of this size, in kT/q, leaves an error of its square.
TOLERANCE = 1e-5
# While the interface values are still wrong, a subdomain need not be solved much better.
_ROUGH_TOLERANCE = 3e-2
_MAX_NEWTON_ROUNDS = 25
_MAX_ROUNDS = 5000
_PATIENCE = 100  # rounds without a new smallest error


class Solution(NamedTuple):
    """Converged potentials and fluxes at the subdomains' ends, as [node, field]."""

    values: Array
    flux: Array


class Relaxation:
    """Balances the fluxes of some fields at all interfaces, and counts the work."""

    def __init__(
        self, team: Team, interfaces: Interfaces, rule: Rule, names: Sequence[str]
    ) -> None:
        self.team, self.interfaces, self._rule, self._names = team, interfaces, rule, names
        self.rounds = 0
        self.newton_steps = 0

    def relax(self, values: Array, first_field: int, last_field: int, light: float) -> Solution:
        """Iterate from `values` and the team's present state.

        Whatever the rule, the tangents judge convergence and make the last, tiny, correction.
        The team's state lacks that correction until its next call.
        """
        newton = isinstance(self._rule, TangentTheta)
        rough = newton and self.interfaces.count > 0
        task = Task(first_field, last_field, light, _ROUGH_TOLERANCE if rough else TOLERANCE)
        fields, values = task.fields, values.copy()
        limit = _MAX_NEWTON_ROUNDS if newton and last_field > 0 else _MAX_ROUNDS
        best, best_round = np.inf, 0
        for number in range(limit):
            answers = self.team.solve(values.reshape(-1, 2, 3), task)
            self.rounds += self.interfaces.count > 0
            self.newton_steps += int(answers.newton_steps.sum())
            last_step = answers.last_step.max()
            if last_step == np.inf:
                name = self._names[int(answers.last_step.argmax())]
                raise Diverged(f"Newton's method failed in {name}, in round {number + 1}")
            elements = self._ladder(values, answers.terms, fields)
            balance = solve_ladder(elements)
            error = max(np.abs(balance.change).max(), last_step)
            if not np.isfinite(error):
                raise Diverged("the interface system overflowed")
            if error <= TOLERANCE:
                values[:, fields] += balance.change
                flux = np.zeros_like(values)
                flux[:, fields] = node_fluxes(elements, balance)
                return Solution(self.interfaces.tied(values), flux)
            if error < best:
                best, best_round = error, number
            if number - best_round > _PATIENCE:
                break
            inner = values[1:-1, fields]
            residual = partial(self._residual, values.copy(), answers.terms, fields)
            state = Round(
                number, FIELD_NAMES[fields], inner.flatten(), balance.change[1:-1].ravel(), residual
            )
            inner += np.reshape(self._rule.step(state), inner.shape)
            self.interfaces.tied(values)
        names = ", ".join(FIELD_NAMES[fields])
        raise Diverged(
            f"the interface values of {names} were still {error:.2g} kT/q off "
            f"after {number + 1} rounds"
        )

    def _ladder(self, values: Array, answers: Array, fields: slice) -> Array:
        elements = self.interfaces.elements(values, answers)
        if fields == slice(0, 3):
            return elements
        columns = [0, *range(1, 4)[fields], *range(4, 7)[fields]]
        return elements[:, :, fields, columns]

    def _residual(self, values: Array, answers: Array, fields: slice) -> Array:
        nominal = self._ladder(values, self.interfaces.nominal(values, answers), fields)
        return solve_ladder(nominal).change[1:-1].ravel()
