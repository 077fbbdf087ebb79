"""The current of a plane, from sums that are precise.

Each carrier's flux is read at one contact. That at the other follows from what recombines.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddhet.arrays import Array, Indices
from ddhet.subdomain.equations import Equations
from ddhet.subdomain.model import Model
from ddhet.subdomain.terms import Terms

_CHARGE_IN = np.array([1.0, -1.0])  # for an electron and for a hole that leave by the anode


class Tally(NamedTuple):
    """A piece's sums, per second and cm of depth. Arrays are [anode or cathode, carrier]."""

    lost: float  # pairs that recombine, less those that are made
    outward: Array
    conductance: Array  # the change of `outward` for kT/q


class Reading(NamedTuple):
    """The weights of a tally's sums in the charge that enters at the anode."""

    lost: float
    outward: Array

    def of(self, total: Tally) -> float:
        return float(self.lost * total.lost + (self.outward * total.outward).sum())


def tally(terms: Terms, exits: Sequence[Indices]) -> Tally:
    """`exits` are the piece's edges to the anode and to the cathode."""
    conductance = [1 / terms.resistance[1:, edges] for edges in exits]
    outward = [
        -(terms.drive[1:, e] * g).sum(axis=1) for e, g in zip(exits, conductance, strict=True)
    ]
    return Tally(
        terms.sink[1].sum(), np.array(outward), np.array([g.sum(axis=1) for g in conductance])
    )


def best_reading(total: Tally, bias: float, generated: float) -> Reading:
    """Read a carrier where it conducts less, as errors in the potentials count for less there.

    But at the anode the potentials are near the `bias`, in kT/q, and their rounding may hide a
    small flux. At the cathode they are near zero, and keep their relative precision.
    """

    def reading(at_anode: Array) -> Reading:
        at_cathode = -_CHARGE_IN * (1 - at_anode)
        return Reading(at_cathode.sum(), np.array([_CHARGE_IN * at_anode, at_cathode]))

    weaker = 1.0 * (total.conductance[0] < total.conductance[1])
    scale = abs(reading(weaker).of(total)) + generated
    return reading(weaker * (1e-16 * abs(bias) * total.conductance[0] <= 1e-8 * scale))


def reading_slopes(
    model: Model, equations: Equations, exits: Sequence[Indices], reading: Reading
) -> Array:
    """Of a piece's share of the current, by its potentials, as [field, node]."""
    equations.linearise()
    graph, slopes = model.graph, equations.slopes
    gradient = slopes.sink[1].copy()
    for other, across in zip((graph.head, graph.tail), slopes.across, strict=True):
        np.add.at(gradient.T, other[slopes.crossed], across[1].T)
    gradient *= reading.lost
    for edges, weights in zip(exits, reading.outward, strict=True):
        outward = -slopes.drive[0, [1, 2], [1, 2]][:, edges] / slopes.resistance[1:, edges]
        gradient[1:, graph.tail[edges]] += weights[:, None] * outward
    return gradient
