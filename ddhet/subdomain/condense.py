"""A solved subdomain as its ends see it: the Schur complement, term by term."""

from collections.abc import Sequence

import numpy as np

from ddhet.arrays import Array, Indices
from ddhet.subdomain.equations import Terms
from ddhet.subdomain.mixed import MixedSystem
from ddhet.subdomain.newton import Newton
from ddhet.subdomain.protocol import ANSWER_SHAPE, LEFT_SINK, RIGHT_SINK, THROUGH, Task


class Condensed:
    """The last linearisation of a `Newton`, reduced to the ends.

    Each flux is read at its neck, the edge of highest resistance, where it is precise. The sinks
    on either side of the neck carry it to the ends. Where a well lies between, the far end's flux
    is read at a second neck, beyond the well.

    Attributes:
        distance: The present state is at most this far from the linearisation, kT/q.
    """

    def __init__(self, newton: Newton, task: Task, ends: Indices, ports: Sequence[int]) -> None:
        system, fields = newton.system, task.fields
        self.newton, self.task, self.distance, self._ports = newton, task, newton.step_size, ports
        self._sink_slopes = newton.slopes.sink[fields, fields]
        resistance = newton.terms.resistance[fields]
        self._necks = [resistance.argmax(axis=1)]
        if isinstance(system, MixedSystem):
            weight = np.abs(newton.terms.sink[fields]) + np.abs(self._sink_slopes.diagonal().T)
            self._necks.append(_second_necks(1 / resistance, weight, self._necks[0]))
        self._gauges = [system.flux_gauge(newton.terms, newton.slopes, e) for e in self._necks]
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
        flux = [system.flux(terms, newton.unknowns, edges) for edges in self._necks]
        return self._terms(vector, system.potentials(vector), terms.sink[self.task.fields], flux)

    def _terms(
        self,
        vector: Array,
        step: Array,
        sinks: Array | None = None,
        flux: Sequence[Array | float] = (0.0, 0.0),
    ) -> Array:
        """[term, field] after a step, which is given both as a vector and as [field, node]."""
        after = np.einsum("fgn,gn->fn", self._sink_slopes, step)
        if sinks is not None:
            after += sinks
        through, *second = (
            before + (vector[places] * factors).sum(axis=0)
            for before, (places, factors) in zip(flux, self._gauges, strict=False)
        )
        terms = np.empty((3, len(after)))
        terms[THROUGH] = through
        for field, neck in enumerate(self._necks[0].tolist()):
            terms[::2, field] = np.add.reduceat(after[field], (0, neck + 1))
            other = self._necks[-1][field]
            if other < neck:
                entering = second[0][field] + after[field, : other + 1].sum()
                terms[LEFT_SINK, field] = entering - through[field]
            elif other > neck:
                leaving = second[0][field] - after[field, other + 1 :].sum()
                terms[RIGHT_SINK, field] = through[field] - leaving
        return terms


def _second_necks(conductance: Array, sinks: Array, necks: Indices) -> Indices:
    """For each field, the edge that gives an end's flux far more precisely than the neck, if any.

    The rounding error of an end's flux goes as the conductance of the edge where it is read, plus
    the sizes of the sinks on the way to that end.
    """
    found, rows = necks.copy(), np.arange(len(necks))
    on_the_way = np.cumsum(sinks[:, :-1], axis=1), np.cumsum(sinks[:, :0:-1], axis=1)[:, ::-1]
    for error in conductance + np.array(on_the_way):
        best = error.argmin(axis=1)
        np.copyto(found, best, where=error[rows, best] < 1e-3 * error[rows, necks])
    return found
