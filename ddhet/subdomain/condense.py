"""A solved subdomain as its ends see it: the Schur complement, term by term."""

from collections.abc import Sequence

import numpy as np

from ddhet.arrays import Array, Indices
from ddhet.subdomain.equations import Terms
from ddhet.subdomain.newton import Newton
from ddhet.subdomain.protocol import ANSWER_SHAPE, THROUGH, Task


class Condensed:
    """The last linearisation of a `Newton`, reduced to the ends.

    Each flux is read at its neck, the edge of highest resistance, where it is precise. The sinks
    on either side of the neck carry it to the ends.

    Attributes:
        distance: The present state is at most this far from the linearisation, kT/q.
    """

    def __init__(self, newton: Newton, task: Task, ends: Indices, ports: Sequence[int]) -> None:
        system, fields = newton.system, task.fields
        self.newton, self.task, self.distance, self._ports = newton, task, newton.step_size, ports
        self._necks = newton.terms.resistance[fields].argmax(axis=1)
        self._gauge = system.flux_gauge(newton.terms, newton.slopes, self._necks)
        self._sink_slopes = newton.slopes.sink[fields, fields]
        given = [(end, field) for end in ports for field in range(system.width)]
        self._motion = np.empty((len(given), system.width * system.nodes))
        self._tangent = np.zeros(ANSWER_SHAPE)
        for row, (end, field) in zip(self._motion, given, strict=True):
            vector, step = newton.response(ends[end], field), row.reshape(system.width, -1)
            step[:] = system.potentials(vector)
            self._tangent[:, fields, 1 + 3 * end + fields.start + field] = self._terms(vector, step)

    def answer(self) -> tuple[Array, float]:
        """Polish the solution. Returns its terms, of ANSWER_SHAPE, and the size of the polish."""
        sinks, flux, vector = self.newton.polish(self._necks)
        step = np.ascontiguousarray(self.newton.system.potentials(vector))
        terms = self._tangent.copy()
        terms[:, self.task.fields, 0] = self._terms(vector, step, sinks, flux)
        size = float(np.abs(step).max())
        self.distance += size
        return terms, size

    def follow(self, change: Array, state: Array) -> None:
        """Carry `state` along the tangent, for a change of the values at the ends."""
        moved = change[self._ports, self.task.fields].ravel() @ self._motion
        state[self.task.fields] += moved.reshape(-1, state.shape[1])
        self.distance += max(np.abs(moved).max(), np.abs(change).max())

    def predict(self, terms: Terms) -> Array:
        """[term, field]: to first order, the answer of a slightly different problem, whose terms
        at the present state are given."""
        newton, system = self.newton, self.newton.system
        terms.rescale(newton.terms.resistance)
        residual = np.zeros_like(newton.unknowns)
        system.residual(terms, newton.unknowns, residual)
        vector = newton.back_solve(-residual)
        flux = system.flux(terms, newton.unknowns, self._necks)
        return self._terms(vector, system.potentials(vector), terms.sink[self.task.fields], flux)

    def _terms(
        self, vector: Array, step: Array, sinks: Array | None = None, flux: Array | float = 0.0
    ) -> Array:
        """[term, field] after a step, which is given both as a vector and as [field, node]."""
        after = np.einsum("fgn,gn->fn", self._sink_slopes, step)
        if sinks is not None:
            after += sinks
        places, factors = self._gauge
        terms = np.empty((3, len(after)))
        terms[THROUGH] = flux + (vector[places] * factors).sum(axis=0)
        for field, neck in enumerate(self._necks.tolist()):
            terms[::2, field] = np.add.reduceat(after[field], (0, neck + 1))
        return terms
