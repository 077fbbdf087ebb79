"""A defect's distribution in energy, as a set of discrete levels."""

import functools
import math

import numpy as np

from ddhet.arrays import Array
from ddhet.device.defects import Defect, InterfaceDefect
from ddhet.device.limits import MAX_LEVELS

# The charge of a level without and with its electron.
CHARGES = {
    "neutral": [(0.0, 0.0)],
    "donor": [(1.0, 0.0)],
    "acceptor": [(0.0, -1.0)],
    "amphoteric": [(1.0, 0.0), (0.0, -1.0)],
}
_GAUSSIAN_SPAN = 6.0  # widths
_TAIL_SPAN = 25.0  # widths
_gauss_rule = functools.cache(np.polynomial.legendre.leggauss)


def spread(defect: Defect | InterfaceDefect, kt: float, gap: float) -> tuple[Array, Array]:
    """Each level's distance from the stated energy, in eV, and its share of the density.

    An occupancy changes within a few kT, so levels about kT apart integrate it well.
    """
    width, count = defect.width, defect.levels
    if defect.distribution == "single":
        return np.zeros(1), np.ones(1)
    if defect.distribution == "gaussian":
        span, spacing = _GAUSSIAN_SPAN * width, min(1.5 * kt, 0.8 * width)
    elif defect.distribution == "tail":
        span, spacing = min(_TAIL_SPAN * width, gap), 2 * min(kt, width)
    else:
        span, spacing = width, 2 * kt
    if defect.distribution == "gaussian":
        count = count or min(math.ceil(span / spacing), MAX_LEVELS)
        places, shares = (2 * np.arange(count) + 1) / count - 1, np.ones(count)
    else:  # these end abruptly, where Gauss's rule keeps its order and the midpoint rule does not
        places, shares = _gauss_rule(count or min(math.ceil(1.2 * span / spacing) + 1, MAX_LEVELS))
    offsets = 0.5 * span * (places + (defect.distribution == "tail"))
    if defect.distribution != "uniform":
        shares = shares * np.exp(-((offsets / width) ** (1 + (defect.distribution == "gaussian"))))
    return offsets, shares / shares.sum()


def level_distances(defect: Defect | InterfaceDefect, kt: float, gap: float) -> tuple[Array, Array]:
    """The levels' energies above the defect's reference, in kT, as [transition, level]; and their
    shares."""
    offsets, shares = spread(defect, kt, gap)
    direction = -1 if defect.reference.startswith("conduction") else 1
    return direction * (np.reshape(defect.energy, (-1, 1)) + offsets) / kt, shares


def reference_energy(name: str, band_edge: Array, log_states: Array) -> Array:
    """The band edge, the middle of the gap or the intrinsic level, where ψ = 0, in kT."""
    conduction, valence = band_edge
    return {
        "conduction": conduction,
        "valence": valence,
        "midgap": 0.5 * (conduction + valence),
        "intrinsic": 0.5 * (log_states[1] - log_states[0]),
    }[name]


def emission_factors(log_states: Array, energy: Array) -> Array:
    """n1 = Nc exp(Et - Ec) and p1 = Nv exp(Ev - Et), in cm^-3.

    With no `log_states`, these are the factors by which a rise of `energy` changes them.
    """
    return np.exp(np.clip([log_states[0] + energy, log_states[1] - energy], -700, 700))
