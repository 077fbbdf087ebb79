"""Bulk recombination. Each law gives the coefficient r of R = r (np - ni²), in cm³/s."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ddhet.arrays import Array
from ddhet.physics.medium import Medium


class Coefficient(NamedTuple):
    """r, and its derivatives by n and by p."""

    value: Array
    by_n: Array | float = 0.0
    by_p: Array | float = 0.0


def shockley_read_hall(n: Array, p: Array, medium: Medium) -> Coefficient:
    """A trap at the intrinsic level: r = 1 / (τp (n + ni) + τn (p + ni))."""
    lifetime_n, lifetime_p = medium.lifetime
    value = 1 / (lifetime_p * (n + medium.intrinsic) + lifetime_n * (p + medium.intrinsic))
    slope = -value * value
    return Coefficient(value, slope * lifetime_p, slope * lifetime_n)


def direct(n: Array, p: Array, medium: Medium) -> Coefficient:
    """Band to band: r is the radiative coefficient."""
    return Coefficient(medium.radiative)


LAWS: tuple[Callable[[Array, Array, Medium], Coefficient], ...] = (shockley_read_hall, direct)


def recombination(density: Array, splitting: Array, medium: Medium) -> tuple[Array, Array, Array]:
    """The net rate R of all laws, cm^-3 s^-1, and its derivatives by ln n and by ln p.

    `splitting` is φp - φn. Writing np - ni² as ni² expm1(splitting) makes R exactly zero in
    equilibrium.
    """
    n, p = density
    value, by_n, by_p = LAWS[0](n, p, medium)
    for law in LAWS[1:]:
        term = law(n, p, medium)
        value, by_n, by_p = value + term.value, by_n + term.by_n, by_p + term.by_p
    excess = medium.intrinsic**2 * np.expm1(splitting)
    capture = value * n * p
    return value * excess, capture + excess * (by_n * n), capture + excess * (by_p * p)
