"""Node positions in one layer, dense where the solution is expected to bend."""

import functools

import numpy as np

from ddhet.arrays import Array

_SAMPLES = 600


def graded(
    thickness: float, nodes: int, *, core: float, screening: float, reach: float, steps: Array
) -> Array:
    """Positions from 0 to `thickness`, symmetric about the middle unless there are `steps`.

    Args:
        core: The spacing grows in proportion to `core` plus the distance from the nearer face.
        screening: Within `reach` of a face, the spacing is also kept to a part of this length.
        steps: [start, end or weight; step]: stretches inside the layer to grade toward as well.
    """
    depth, share = _cells_to_the_middle(thickness, core, screening, reach)
    if steps.size:
        depth = np.append(depth, thickness - depth[-2::-1])
        depth, share = _with_steps(depth, np.append(share, 2 * share[-1] - share[-2::-1]), steps)
        return np.interp(np.linspace(share[0], share[-1], nodes), share, depth)
    half = np.interp(np.linspace(0, 2 * share[-1], nodes)[: (nodes + 1) // 2], share, depth)
    return np.concatenate([half, thickness - half[: nodes // 2][::-1]])


@functools.lru_cache(maxsize=64)
def _cells_to_the_middle(
    thickness: float, core: float, screening: float, reach: float
) -> tuple[Array, Array]:
    """Depths, and the number of cells up to each, but for a factor.

    The weights are those that gave the smallest errors in J over many random cells.
    """
    depth = core * np.expm1(np.linspace(0, np.log1p(0.5 * thickness / core), _SAMPLES))
    share = np.log1p(depth / core) + 6 * depth / thickness
    return depth, share + 0.5 * (reach / screening) * np.arctan(depth / reach)


def _with_steps(depth: Array, share: Array, steps: Array) -> tuple[Array, Array]:
    """Add cells whose size grows with a step's width plus the distance from it."""
    start, end, weight = steps[:, :, None]
    middle, width = (start + end) / 2, (end - start) / 2
    around = middle + width * np.sinh(np.linspace(-1, 1, 61) * np.arcsinh(depth[-1] / width))
    finer = np.union1d(depth, around.clip(0, depth[-1]))
    extra = (weight * np.arcsinh((finer - middle) / width)).sum(axis=0)
    # They may take up to two thirds of the nodes.
    return finer, np.interp(finer, depth, share) + extra * min(1, 2 * share[-1] / np.ptp(extra))
