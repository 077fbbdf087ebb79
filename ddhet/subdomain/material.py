"""ddhet's own subdomain: Dirichlet values in, fluxes and their tangent out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddhet.arrays import Array, Indices
from ddhet.device.stack import Device
from ddhet.physics.statistics import neutral_potential
from ddhet.subdomain.equations import Terms
from ddhet.subdomain.model import Span, model_of
from ddhet.subdomain.newton import Newton
from ddhet.subdomain.profile import Interior, interior_of
from ddhet.subdomain.protocol import ANSWER_SHAPE, THROUGH, Answer, Task

# While the state is this close to a linearisation, in kT/q, its factors and tangent serve again.
_REUSE_WITHIN = 1e-3


class _Linearisation(NamedTuple):
    task: Task
    necks: Indices  # each field's edge of highest resistance, which is where its flux is precise
    tangent: Array  # of ANSWER_SHAPE
    motion: Array  # of the task's fields with the values at the ports: [port × field, field × node]
    distance: float  # at most this far from the present state, kT/q


class MaterialSubdomain:
    """A span of the device with its present state, and states kept in numbered slots."""

    def __init__(self, device: Device, span: Span, prefix: str) -> None:
        self._span, self._prefix = span, prefix
        self._model = model_of(device, span)
        self._ports = [end for end in range(2) if not span.contacts[end]]
        self._solvers: dict[tuple[int, int], Newton] = {}
        self._slots: dict[int, Array] = {}
        medium = self._model.medium
        self._state = np.zeros((3, len(medium.doping)))
        self._state[0] = neutral_potential(medium.log_states, medium.doping)
        self._last: _Linearisation | None = None

    def solve(self, values: Array, task: Task) -> Answer:
        """Solve the task's fields with `values` at the ends."""
        key = (task.first_field, task.last_field)
        if key not in self._solvers:
            self._solvers[key] = Newton(self._model, task.fields, self._prefix)
        newton, steps = self._solvers[key], 0
        self._move_ends(values)
        last, self._last = self._last, None
        with np.errstate(all="ignore"):  # overflow is a failed solve, and is reported as one
            if last and last.task == task and last.distance < min(_REUSE_WITHIN, task.tolerance):
                newton.resume()
            elif newton.solve(self._state, task.light, task.tolerance):
                last, steps = self._linearise(newton, task), newton.steps
            else:
                return Answer(np.zeros(ANSWER_SHAPE), newton.steps, math.inf)
            sinks, vector = newton.polish()
            step = np.ascontiguousarray(newton.system.potentials(vector))
            terms = last.tangent.copy()
            terms[:, task.fields, 0] = _condensed(newton, last.necks, newton.flux, step, sinks)
        if not np.isfinite(terms).all():
            return Answer(np.zeros(ANSWER_SHAPE), steps, math.inf)
        polish = float(np.abs(step).max())
        self._last = last._replace(distance=last.distance + polish)
        return Answer(terms, steps, self._last.distance, polish)

    def keep(self, slot: int, values: Array) -> None:
        """Follow the ends to `values`, and store the state."""
        self._move_ends(values)
        self._slots[slot] = self._state.copy()

    def recall(self, slots: Sequence[int], weights: Sequence[float]) -> None:
        """Take a weighted mean of stored states as the present one."""
        # Summing differences keeps what is equal in all states exactly as it is.
        base = self._slots[slots[0]]
        self._state, self._last = base.copy(), None
        for slot, weight in zip(slots[1:], weights[1:], strict=True):
            self._state += weight * (self._slots[slot] - base)

    def overlaps(self, changes: Sequence[tuple[int, int]]) -> tuple[Array, float]:
        """For changes from one slot to another: the inner products of the last with each,
        and the largest entry of the last."""
        moves = [(self._slots[after] - self._slots[before]).ravel() for before, after in changes]
        return np.array(moves) @ moves[-1], float(np.abs(moves[-1]).max())

    def interior(self, slot: int, light: float, end_flux: Array) -> list[Interior]:
        """A stored state in full, slab by slab."""
        with np.errstate(all="ignore"):
            return interior_of(self._model, self._span, self._slots[slot], light, end_flux)

    def linear_response(self, light: float, cases: Sequence[tuple[Device, Span, Array]]) -> Array:
        """The values of the last answer for slightly different devices and end values, to first
        order, from the factors that the last solve of all three fields left."""
        assert self._last is not None
        newton, necks = self._solvers[0, 2], self._last.necks
        system, found = newton.system, np.empty((len(cases), 3, 3))
        residual = np.zeros(6 * system.blocks)
        for case, (device, span, values) in enumerate(cases):
            self._state[:, self._model.ends] = values.T
            with np.errstate(all="ignore"):
                terms = Terms(model_of(device, span), self._state, light)
            terms.rescale(newton.terms.resistance)
            system.residual(terms, newton.flux, residual)
            step = newton.back_solve(-residual)
            flux = newton.flux + system.fluxes(step)
            found[case] = _condensed(newton, necks, flux, system.potentials(step), terms.sink)
        return found

    def close(self) -> None:
        for newton in self._solvers.values():
            newton.close()
        self._solvers.clear()

    def _move_ends(self, values: Array) -> None:
        """Set the ends, and carry the interior along its tangent."""
        ends, last = self._model.ends, self._last
        if last is not None:
            change = values - self._state[:, ends].T
            moved = change[self._ports, last.task.fields].ravel() @ last.motion
            self._state[last.task.fields] += moved.reshape(-1, self._state.shape[1])
            distance = last.distance + max(np.abs(moved).max(), np.abs(change).max())
            self._last = last._replace(distance=distance)
        self._state[:, ends] = values.T

    def _linearise(self, newton: Newton, task: Task) -> _Linearisation:
        """The Schur complement of the last Jacobian, term by term."""
        system, fields = newton.system, task.fields
        necks = newton.terms.resistance[fields].argmax(axis=1)
        given = [(end, field) for end in self._ports for field in range(system.width)]
        motion = np.empty((len(given), system.width * system.nodes))
        tangent = np.zeros(ANSWER_SHAPE)
        for row, (end, field) in zip(motion, given, strict=True):
            vector, step = (
                newton.response(self._model.ends[end], field),
                row.reshape(system.width, -1),
            )
            step[:] = system.potentials(vector)
            column = 1 + 3 * end + fields.start + field
            tangent[:, fields, column] = _condensed(newton, necks, system.fluxes(vector), step)
        return _Linearisation(task, necks, tangent, motion, newton.step_size)


def _condensed(
    newton: Newton, necks: Indices, flux: Array, step: Array, sinks: Array | None = None
) -> Array:
    """[term, field]: the flux at each field's neck, and the sinks on either side after a step."""
    after = np.einsum("fgn,gn->fn", newton.slopes.sink[newton.fields, newton.fields], step)
    if sinks is not None:
        after += sinks
    terms = np.empty((3, len(necks)))
    for field, neck in enumerate(necks.tolist()):
        terms[::2, field] = np.add.reduceat(after[field], (0, neck + 1))
        terms[THROUGH, field] = flux[field, neck]
    return terms
