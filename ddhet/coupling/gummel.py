"""Gummel's iteration: relax ψ, then φn, then φp, each with the others held."""

from collections import deque

import numpy as np

from ddhet.arrays import Array
from ddhet.coupling.ladder import Ladder
from ddhet.coupling.relaxation import TOLERANCE, Relaxation, Solution
from ddhet.coupling.team import Diverged
from ddhet.subdomain.protocol import Task

_TOLERANCE = 1e-10  # kT/q, on the change that one Gummel step makes
_STALLED = 1e-3  # kT/q, from the solution
_MAX_STEPS = 300
_PATIENCE = 25  # steps without a new smallest change
_DEPTH = 12
_MIX_BELOW = 1.0  # kT/q; steps larger than this are too nonlinear to extrapolate from


def gummel_step(relaxation: Relaxation, values: Array, light: float) -> Solution:
    """One pass over the three fields."""
    context, flux = relaxation.context, np.zeros_like(values)
    relaxation.context = context._replace(gummel_step=context.gummel_step + 1)
    for field in range(3):
        values, part = relaxation.relax(values, field, field, light)
        flux += part
    return Solution(values, flux)


def gummel(relaxation: Relaxation, values: Array, light: float) -> Solution:
    """Iterate to the fixed point, with Anderson's mixing of the last few steps.

    Alone, the iteration crawls wherever injected or trapped carriers set the field. The states
    that are mixed stay with the subdomains, in negative slots; the root gets inner products.
    """
    team = relaxation.team
    changes: deque[tuple[int, int]] = deque(maxlen=_DEPTH)
    results: deque[Array] = deque(maxlen=_DEPTH)
    products = np.empty((0, 0))
    best, best_step = np.inf, 0
    for step in range(_MAX_STEPS):
        before = -1 - 2 * (step % _DEPTH)
        team.keep(before, values.reshape(-1, 2, 3))
        solution = gummel_step(relaxation, values, light)
        team.keep(before - 1, solution.values.reshape(-1, 2, 3))
        changes.append((before, before - 1))
        results.append(solution.values)
        overlaps, sizes = zip(*team.ask("overlaps", list(changes)), strict=True)
        if max(sizes) <= _TOLERANCE:
            return solution
        if max(sizes) < 0.9 * best:
            best, best_step = max(sizes), step
        if step - best_step > _PATIENCE:
            break
        values = solution.values
        if max(sizes) > _MIX_BELOW:
            changes.clear()
            results.clear()
            continue
        products = _bordered(products, np.sum(overlaps, axis=0))
        weights = _mixing_weights(products)[::-1]
        team.recall([after for _, after in reversed(changes)], weights.tolist())
        values = values + np.tensordot(weights, np.array(results)[::-1] - values, axes=1)
    raise Diverged(
        f"Gummel's iteration still moved by {max(sizes):.2g} kT/q after {step + 1} steps"
    )


def has_stalled(relaxation: Relaxation, values: Array, light: float) -> bool:
    """Whether the tangents of all three fields put the solution far from the team's state.

    A layer that is cut off for both carriers moves too little in one of Gummel's steps to be seen.
    """
    task = Task(0, 2, light, TOLERANCE)
    answers = relaxation.team.solve(values.reshape(-1, 2, 3), task)
    elements = relaxation.interfaces.elements(values, answers.terms)
    return Ladder(len(values) - 1, task.fields).solve(elements, True) > _STALLED


def _bordered(products: Array, newest: Array) -> Array:
    """The matrix of inner products, with the newest change added and older ones dropped."""
    kept = len(newest) - 1
    grown = np.empty((kept + 1, kept + 1))
    grown[:kept, :kept] = products[len(products) - kept :, len(products) - kept :]
    grown[-1] = grown[:, -1] = newest
    return grown


def _mixing_weights(products: Array) -> Array:
    """The weights, summing to one, whose mix of the changes is shortest."""
    scale = 1 / np.sqrt(np.diag(products))
    cosines = scale[:, None] * products * scale + 1e-13 * np.eye(len(scale))
    try:
        weights = scale * np.linalg.solve(cosines, scale)
    except np.linalg.LinAlgError:
        raise Diverged("Gummel's steps cannot be mixed") from None
    return weights / weights.sum()
