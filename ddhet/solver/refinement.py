"""Refining a study's mesh until its estimated error is small enough."""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from ddhet.device.limits import MAX_NODES, MIN_NODES_PER_LAYER
from ddhet.device.stack import Device
from ddhet.errors import ConvergenceError
from ddhet.parallel.job import on_root
from ddhet.solver.meshing import first_node_count, refinement_of
from ddhet.solver.results import Sweep
from ddhet.solver.settings import Settings
from ddhet.studies.result import Measurement
from ddhet.subdomain.runtime import petsc

R = TypeVar("R", bound=Sweep | Measurement)
_MOST_NODES_AT_ONCE = 8.0  # a factor


def refined(
    device: Device,
    settings: Settings,
    comm: Any,
    measure: Callable[[int, bool], R],
    difference: Callable[[R, R], float],
    looser: float = 1.0,
    adapt: Callable[[R, R, float, int], int] | None = None,
) -> R:
    """A study's result, with Richardson's estimate of its error. Every rank calls this.

    Args:
        measure: Takes the number of nodes, and whether that mesh serves only as a check.
        difference: Between a fine and a coarse result, as a relative error.
        looser: A factor on the default tolerance.
        adapt: Given two such results, the error over the tolerance and the most nodes, this
            grades the meshes anew and returns the next one's nodes. Without it, or if it returns
            zero, the whole mesh is scaled.
    """
    petsc()
    start = time.perf_counter()
    result = measure(first_node_count(device, settings), False)
    if not settings.refines or (device.geometry and device.geometry.mesh):
        return _timed(result, start, comm)
    dimensions, _, default, most = refinement_of(device)
    tolerance = settings.tolerance or looser * default
    most = MAX_NODES if settings.tolerance else most

    def error_of(fine: R, coarse: R | None) -> float:
        gain = (fine.solver.nodes / (coarse or fine).solver.nodes) ** (2 / dimensions)
        return difference(fine, coarse) / (gain - 1) if coarse and gain > 1 else math.inf

    def halved(fine: R) -> R | None:
        nodes = fine.solver.nodes // 2**dimensions
        if nodes >= MIN_NODES_PER_LAYER * len(device.layers):
            with suppress(ConvergenceError):  # another mesh will tell
                return measure(nodes, True)
        return None

    error = error_of(result, coarse := halved(result))
    while error > tolerance and (nodes := _next_count(result, error / tolerance, dimensions, most)):
        local = adapt(result, coarse, error / tolerance, nodes) if adapt and coarse else 0
        try:
            finer = measure(local or nodes, False)
        except ConvergenceError as failure:
            failure.partial = failure.partial or result
            raise
        if finer.solver.nodes <= result.solver.nodes:
            break
        # Richardson's formula needs two meshes that are graded alike.
        result, coarse = finer, (halved(finer) if local else None) or result
        error = error_of(result, coarse)
    result = _timed(result, start, comm, mesh_error=error if error < math.inf else None)
    if error > tolerance:
        message = (
            f"the mesh's error is estimated at {error:.1e} on {result.solver.nodes:,} nodes, "
            f"and refinement stops at {most:,}"
        )
        if settings.tolerance:
            unmet = ConvergenceError(f"{message}. Try a tolerance looser than {tolerance:g}")
            unmet.partial = result
            raise unmet
        message += "; give a tolerance to go further"
        on_root(comm, lambda: warnings.warn(message, stacklevel=2))
    return result


def _next_count(result: Sweep | Measurement, excess: float, dimensions: int, most: int) -> int:
    """The nodes that second order calls for; zero if there is no room for a much finer mesh."""
    least, nodes = 1.5 ** (1 / dimensions), result.solver.nodes
    factor = min(max(1.25 * math.sqrt(excess), least) ** dimensions, _MOST_NODES_AT_ONCE)
    # Rounding the factor keeps the mesh the same for every method and rank count.
    return min(round(nodes * math.ceil(2 * factor) / 2), most) if 1.5 * nodes <= most else 0


def _timed(result: R, start: float, comm: Any, **changes: Any) -> R:
    effort = replace(result.solver, seconds=comm.bcast(time.perf_counter() - start))
    return replace(result, solver=effort, **changes)
