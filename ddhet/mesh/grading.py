"""Node positions in one layer, dense where the solution is expected to bend."""

import numpy as np

from ddhet.arrays import Array

_SAMPLES = 600


def graded(thickness: float, nodes: int, *, core: float, screening: float, reach: float) -> Array:
    """Positions from 0 to `thickness`, symmetric about the middle.

    Args:
        core: The spacing grows in proportion to `core` plus the distance from the nearer face.
        screening: Within `reach` of a face, the spacing is also kept to a part of this length.
    """
    depth = core * np.expm1(np.linspace(0, np.log1p(0.5 * thickness / core), _SAMPLES))
    # The number of cells up to each depth, but for a factor. The weights are those that gave
    # the smallest errors in J over many random cells.
    share = np.log1p(depth / core) + 6 * depth / thickness
    share += 0.5 * (reach / screening) * np.arctan(depth / reach)
    half = np.interp(np.linspace(0, 2 * share[-1], nodes)[: (nodes + 1) // 2], share, depth)
    return np.concatenate([half, thickness - half[: nodes // 2][::-1]])
