"""The linear system of all interfaces, solved without cancellation.

The stack is a ladder of elements: a subdomain, a link, a subdomain, and so on, with the
potentials given at its two outer nodes. Every element is described as a subdomain answers, by
[term, field, column]: a flux through it and a sink on either side, each with its derivatives by
the potentials at both of its nodes.
"""

from typing import NamedTuple

import numpy as np

from ddhet.arrays import Array
from ddhet.physics.transport import integrate_flux
from ddhet.subdomain.protocol import LEFT_SINK, RIGHT_SINK, THROUGH

_FLUX_COLUMNS = np.array([np.eye(3), -np.eye(3)])
# A field's two rows share one scale, so that pivoting compares their conductances. These factors
# keep it from taking another field's row, whose rounding errors would swamp both.
_PRECEDENCE = np.array([1.0, 1e-60, 1e-120])


class Balance(NamedTuple):
    """The solution of the linear system, as [node, field]."""

    change: Array  # of the potentials
    through: Array  # the flux through each element after that change


def solve_ladder(elements: Array) -> Balance:
    """Balance the fluxes at every inner node, in time proportional to their number.

    The flux through each element is an unknown beside the potentials, so that a tight link
    never hides a weak leak next to it.
    """
    count, _, width, _ = elements.shape
    own = elements[..., 1 : 1 + width]  # derivatives by an element's left node
    rest = elements[..., width:].copy()  # the value, and the derivatives by its right node
    rest[..., 0] = elements[..., 0]
    # Two rows for each field at each node: its balance, and the law of the element to its right.
    # The columns are each field's change and flux in turn, and then the right-hand sides.
    rows = np.zeros((count, 2, width, 3 * width + 1))
    changes, fluxes = rows[..., : 2 * width : 2], rows[..., 1 : 2 * width : 2]
    changes[:], rows[..., 2 * width :] = own[:, :2], -rest[:, :2]
    fluxes[:] = _FLUX_COLUMNS[:, :width, :width]
    # solved[j] gives [field, change or flux] at node j from (1, the change at node j + 1), and
    # `arriving` the flux into node j + 1.
    solved = np.zeros((count, width, 2, 1 + width))
    solved[0, :, 1] = rest[0, THROUGH]
    for j in range(1, count):
        lost = rest[j - 1, RIGHT_SINK] + own[j - 1, RIGHT_SINK] @ solved[j - 1, :, 0]
        arriving = solved[j - 1, :, 1] - lost
        changes[j, LEFT_SINK] -= arriving[:, 1:]
        rows[j, LEFT_SINK, :, 2 * width] += arriving[:, 0]
        scale = _PRECEDENCE[:width] / np.abs(changes[j]).max(axis=(0, 2))
        square = (rows[j] * scale[:, None]).reshape(2 * width, -1)
        solved[j].flat = np.linalg.solve(square[:, : 2 * width], square[:, 2 * width :]).flat
    found = np.zeros((count + 1, width, 2))
    for j in reversed(range(count)):
        found[j] = solved[j, :, :, 0] + solved[j, :, :, 1:] @ found[j + 1, :, 0]
    return Balance(found[:, :, 0], found[:-1, :, 1])


def node_fluxes(elements: Array, balance: Balance) -> Array:
    """The flux to the right at every node, carried from the least conducting element."""
    count, _, width, _ = elements.shape
    inputs = np.concatenate([np.ones((count, 1)), balance.change[:-1], balance.change[1:]], axis=1)
    sinks = np.einsum("etfc,ec->fet", elements[:, ::2], inputs).reshape(width, -1)
    necks = np.abs(elements[:, THROUGH, :, 1:]).max(axis=2).argmin(axis=0)
    return np.array(
        [
            integrate_flux(sinks[field], 2 * neck + 1, balance.through[neck, field])[::2]
            for field, neck in enumerate(necks.tolist())
        ]
    ).T
