"""What the quantum efficiencies of a stack and of a plane have in common."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ddhet.arrays import Array
from ddhet.device.stack import Device
from ddhet.parallel.shares import in_shares
from ddhet.solver.results import Effort


class Probe(NamedTuple):
    """What is to be measured, checked and with its defaults filled in."""

    device: Device
    wavelengths: Sequence[float]
    bias_light: float
    bias_voltage: float


class Spectra(NamedTuple):
    """What one mesh gives. Forward current counts as positive."""

    fates: list[Array]  # of the photons, as `Response` lists them
    current: float  # that they add up to under full light, mA/cm²
    short_circuit: float  # solved under full light, mA/cm²
    effort: Effort


def in_blocks(
    comm: Any,
    wavelengths: Sequence[float],
    together: int,
    fates: Callable[[Sequence[float]], list[Array]],
) -> list[Array]:
    """The `fates` of all wavelengths, which the ranks share and take so many at a time."""

    def work(share: slice) -> list[list[Array]]:
        own = wavelengths[share]
        return [fates(own[first : first + together]) for first in range(0, len(own), together)]

    blocks = [block for own in in_shares(comm, len(wavelengths), work) for block in own]
    return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]
