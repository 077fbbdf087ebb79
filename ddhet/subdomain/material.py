"""ddhet's own subdomain: Dirichlet values in, fluxes and their tangent out."""

import math
from collections.abc import Sequence

import numpy as np

from ddhet.arrays import Array, Indices
from ddhet.device.stack import Device
from ddhet.physics.statistics import neutral_potential
from ddhet.subdomain.equations import Terms
from ddhet.subdomain.model import Span, model_of
from ddhet.subdomain.newton import Newton
from ddhet.subdomain.profile import Interior, interior_of
from ddhet.subdomain.protocol import ANSWER_SHAPE, THROUGH, Answer, Task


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
        # How the solved fields move with the values at the ports: [port × field, field, node].
        self._motion: tuple[slice, Array] | None = None

    def solve(self, values: Array, task: Task) -> Answer:
        """Solve the task's fields with `values` at the ends."""
        key = (task.first_field, task.last_field)
        if key not in self._solvers:
            self._solvers[key] = Newton(self._model, task.fields, self._prefix)
        newton = self._solvers[key]
        self._move_ends(values)
        with np.errstate(all="ignore"):  # overflow is a failed solve, and is reported as one
            if newton.solve(self._state, task.light, task.tolerance):
                terms = self._condense(newton, task.fields)
                if np.isfinite(terms).all():
                    return Answer(terms, newton.steps, newton.step_size)
        self._motion = None
        return Answer(np.zeros(ANSWER_SHAPE), newton.steps, math.inf)

    def keep(self, slot: int, values: Array) -> None:
        """Follow the ends to `values`, and store the state."""
        self._move_ends(values)
        self._slots[slot] = self._state.copy()

    def recall(self, slots: Sequence[int], weights: Sequence[float]) -> None:
        """Take a weighted mean of stored states as the present one."""
        # Summing differences keeps what is equal in all states exactly as it is.
        base = self._slots[slots[0]]
        self._state, self._motion = base.copy(), None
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
        newton = self._solvers[0, 2]
        system, found = newton.system, np.empty((len(cases), 3, 3))
        necks, residual = _necks(newton), np.empty(6 * newton.system.blocks)
        for case, (device, span, values) in enumerate(cases):
            self._state[:, self._model.ends] = values.T
            with np.errstate(all="ignore"):
                terms = Terms(model_of(device, span), self._state, light)
            terms.rescale(newton.terms.resistance)
            system.residual(terms, newton.flux, residual)
            step = newton.back_solve(-residual)
            moved = np.einsum("fgn,gn->fn", newton.slopes.sink, system.potentials(step))
            found[case, THROUGH] = (newton.flux + system.fluxes(step))[range(3), necks]
            found[case, ::2] = _split(terms.sink + moved, necks)
        return found

    def close(self) -> None:
        for newton in self._solvers.values():
            newton.close()
        self._solvers.clear()

    def _move_ends(self, values: Array) -> None:
        """Set the ends, and carry the interior along its tangent."""
        ends = self._model.ends
        if self._motion is not None:
            fields, motion = self._motion
            change = (values - self._state[:, ends].T)[self._ports, fields].ravel()
            self._state[fields] += (change @ motion.reshape(len(change), -1)).reshape(
                motion[0].shape
            )
        self._state[:, ends] = values.T

    def _condense(self, newton: Newton, fields: slice) -> Array:
        """The answer of the last linearisation: its Schur complement, applied term by term."""
        system, width = newton.system, newton.system.width
        columns = [0] + [1 + 3 * end + field for end in self._ports for field in range(3)[fields]]
        necks = _necks(newton)
        rows = np.arange(width)
        moves = np.empty((len(columns), width, system.nodes))
        found = np.empty((3, width, len(columns)))
        moves[0], found[THROUGH, :, 0] = newton.step, newton.flux[rows, necks]
        unit = np.zeros(2 * width * system.blocks)
        for index, column in enumerate(columns[1:], start=1):
            end, field = divmod(column - 1, 3)
            place = 2 * (width * self._model.ends[end] + field - fields.start)
            unit[place] = system.weight[field - fields.start, 0]
            vector = newton.back_solve(unit)
            unit[place] = 0.0
            moves[index] = system.potentials(vector)
            found[THROUGH, :, index] = system.fluxes(vector)[rows, necks]
        sinks = np.einsum("fgn,cgn->fcn", newton.slopes.sink[fields, fields], moves)
        sinks[:, 0] += newton.terms.sink[fields]
        found[::2] = _split(sinks, necks)
        self._motion = (fields, moves[1:]) if self._ports else None
        terms = np.zeros(ANSWER_SHAPE)
        terms[:, fields, columns] = found
        return terms


def _necks(newton: Newton) -> Indices:
    """The edge of highest resistance for each field, which is where its flux is precise."""
    return newton.terms.resistance[newton.fields].argmax(axis=1)


def _split(sinks: Array, necks: Indices) -> list[list[Array]]:
    """The sums of [field, ..., node] to the left and to the right of each field's neck."""
    left = [row[..., : neck + 1].sum(axis=-1) for row, neck in zip(sinks, necks, strict=True)]
    right = [row[..., neck + 1 :].sum(axis=-1) for row, neck in zip(sinks, necks, strict=True)]
    return [left, right]
