"""The best fixed θ for ψ, by trial and error. The search knows nothing of the automatic θ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ddhet.device.stack import Device
from ddhet.studies.paper.counting import Counts, count

OCTAVES = 13  # below θ = 1
MOST_ROUNDS = 200


@dataclass(frozen=True)
class Scan:
    """The θ with the fewest rounds for ψ in all, and its counts; None if none converged."""

    theta: float | None
    counts: Counts | None
    tried: int


def scan(device: Device, nodes: int, per_octave: Sequence[int], comm: Any) -> Scan:
    """Try a geometric grid of θ, and then each finer one between the neighbours of the best."""
    tried: dict[float, Counts] = {}  # by -log2(θ)
    centre = reach = OCTAVES / 2
    fewest = math.inf
    for density in per_octave:
        first, last = (round((centre + side * reach) * density) for side in (-1, 1))
        for place in (index / density for index in range(first, last + 1)):
            if place not in tried:
                allowed = min(fewest, MOST_ROUNDS)
                tried[place] = count(device, nodes, [2**-place], comm, allowed=allowed)
                fewest = min(fewest, tried[place].total)
        if fewest == math.inf:
            return Scan(None, None, len(tried))
        ties = sorted(place for place, counts in tried.items() if counts.total == fewest)
        centre, reach = ties[len(ties) // 2], 1 / density
    return Scan(2**-centre, tried[centre], len(tried))
