"""How many random cells converge with default settings, and how good their default mesh is.

Run it under mpiexec to share the cells among ranks.
"""

import argparse
import time
import warnings

import numpy as np
from comparison import difference
from jobs import table
from mpi4py import MPI
from random_cells import FAMILIES, random_cell

import ddhet
from ddhet.solver.choice import rig_for
from ddhet.solver.settings import Settings
from ddhet.solver.states import Observer
from ddhet.studies.jv.solve import Study


def trial(seed: int, family: str, finer: int) -> tuple[float, ...] | None:
    """Nodes, current imbalance and the difference from a finer mesh; None if not converged."""
    device, error = random_cell(seed, family), np.nan
    study = Study(rig_for(device, Settings(), MPI.COMM_SELF, Observer()))
    try:
        curve = study.solve()
    except ddhet.ConvergenceError as failure:
        print(f"{device.name}: {failure}", flush=True)
        return None
    if finer:
        error = np.inf  # a check that fails counts against the mesh
        try:
            nodes = min(finer * curve.solver.nodes, 1_000_000)
            fine = study.sweep(nodes, device.voltages)
            error = difference(curve.current, fine.current, abs(fine.current[0]))
        except ddhet.ConvergenceError as failure:
            print(f"{device.name} on the finer mesh: {failure}", flush=True)
        if error > 2e-3:
            print(f"{device.name}: {error:.1e} off, estimated {curve.mesh_error}", flush=True)
    return curve.solver.nodes, curve.current_imbalance, error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=["sun"], help=f"of {', '.join(FAMILIES)}")
    parser.add_argument("--cells", type=int, default=5000, help="of each family")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument(
        "--check-every",
        type=int,
        default=1,
        help="compare every so many cells with a mesh 8 times finer",
    )
    arguments, world = parser.parse_args(), MPI.COMM_WORLD
    warnings.simplefilter("always")
    rows: list[list[object]] = []
    for family in arguments.families:
        start, every = time.perf_counter(), arguments.check_every
        seeds = range(arguments.first, arguments.first + arguments.cells)
        own = [seed for seed in seeds if seed // every % world.size == world.rank]
        results = world.allreduce([trial(seed, family, 8 * (seed % every == 0)) for seed in own])
        nodes, imbalance, error = np.transpose([result for result in results if result])
        error = error[~np.isnan(error)]
        converged, good = (
            f"{len(nodes)} of {len(seeds)}",
            f"{(error <= 2e-3).sum()} of {len(error)}",
        )
        seconds = round(time.perf_counter() - start)
        rows.append(
            [family, converged, good, error.max(), imbalance.max(), int(np.median(nodes)), seconds]
        )
    if world.rank == 0:
        table(
            ["family", "converged", "within 0.2%", "worst", "imbalance", "median nodes", "seconds"],
            rows,
        )


if __name__ == "__main__":
    main()
