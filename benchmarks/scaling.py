"""Stacks of 2 to 64 layers on 1, 3 and K+1 ranks, and a projection to 1,000 ranks."""

import argparse
import json
import tempfile
import timeit
from pathlib import Path

import numpy as np
from jobs import ddhet_summary, python, table

from ddhet.coupling.interfaces import Interfaces
from ddhet.coupling.ladder import Ladder
from ddhet.parallel.crew import ANSWER_LENGTH
from ddhet.readers.device_file import read_device
from ddhet.subdomain.protocol import THROUGH, Task

BIASES, NODES_PER_LAYER = 66, 250
SWEEP = ("--voltages", f"0:{(BIASES - 1) / 100}:0.01")
REQUEST_BYTES, ANSWER_BYTES = 8 * (len(Task._fields) + 6), 8 * ANSWER_LENGTH
PING_PONG = f"""
import timeit, numpy as np
from mpi4py import MPI
world, request, answer = MPI.COMM_WORLD, np.zeros({REQUEST_BYTES // 8}), np.zeros({ANSWER_LENGTH})
def root(): world.Send(request, 1); world.Recv(answer, 1)
def worker(): world.Recv(request, 0); world.Send(answer, 0)
best = min(timeit.repeat(worker if world.rank else root, number=1000, repeat=5))
if world.rank == 0: print(best / 1000)
"""


def write_stack(layers: int, folder: str) -> Path:
    """CdS on CIGS alloys whose conduction band steps up and down by 30 meV."""
    text = '[[layer]]\nmaterial = "CdS"\nthickness = 0.2\ndoping = 2e17\n'
    for index in range(1, layers):
        step = 0.03 * (index % 2 == 0)
        text += (
            f'[[layer]]\nname = "{index}"\nmaterial = "CIGS"\nthickness = {2 / (layers - 1)}\n'
            "doping = -2e16\ngeneration = 1e21\n"
            f"affinity = {4.35 - step}\nbandgap = {1.16 + step}\n"
            f'[[interface]]\nbetween = ["{index - 1 or "CdS"}", "{index}"]\n'
            f'transport = "thermionic"\ndelta_psi = {0.74 * (index == 1)}\n'
        )
    path = Path(folder, f"stack-{layers}.toml")
    path.write_text(text)
    return path


def root_seconds(layers: int, folder: str) -> float:
    """The root's arithmetic in one round, timed on an interface system of full size."""
    device, _ = read_device(write_stack(layers, folder))
    interfaces = Interfaces(device, [(end // 2, 0.0) for end in range(2 * layers)])
    values, answers = interfaces.first_guess(), np.zeros((layers, 3, 3, 7))
    answers[:, THROUGH, :, 1:] = np.hstack([np.eye(3), -np.eye(3)])
    ladder = Ladder(2 * layers - 1, slice(0, 3))

    def one_round() -> None:
        ladder.solve(interfaces.elements(values, answers))
        ladder.node_fluxes()

    return min(timeit.repeat(one_round, number=1, repeat=10))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("layers", nargs="*", type=int, default=[2, 4, 8, 16, 32, 64])
    rows: list[list[object]] = []
    with tempfile.TemporaryDirectory() as folder:
        for layers in parser.parse_args().layers:
            words = (write_stack(layers, folder), *SWEEP, "--nodes", NODES_PER_LAYER * layers)
            alone, *spread = (ddhet_summary(*words, ranks=r) for r in (1, 3, layers + 1))
            current = np.array(alone["current_mA_cm2"])
            scale = np.maximum(np.abs(current), alone["jsc_mA_cm2"])
            apart = max(np.max(np.abs(run["current_mA_cm2"] - current) / scale) for run in spread)
            rounds = alone["solver"]["interface_rounds"]
            rows.append(
                [
                    layers,
                    apart,
                    rounds / BIASES,
                    *(run["solver"]["seconds"] for run in (alone, *spread)),
                ]
            )
        table(
            ["layers K", "difference", "rounds a bias", "s, 1 rank", "s, 3 ranks", "s, K+1 ranks"],
            rows,
        )

        solve = (alone["solver"]["seconds"] / rounds - root_seconds(layers, folder)) / layers
        trip = json.loads(python("-c", PING_PONG, ranks=2)[0].stdout)
        print(
            f"Measured: {1e3 * solve:.2f} ms a subdomain and round; {1e6 * trip:.1f} µs for a "
            f"request of {REQUEST_BYTES} bytes and its answer of {ANSWER_BYTES}.\n"
        )
        rows = []
        for ranks in (10, 100, 1000):
            # Each round has a solve and its answer, and at most a recall and a keep.
            parts = np.array([solve, 2 * trip * (ranks - 1), root_seconds(ranks - 1, folder)])
            serial = solve * (ranks - 1) + parts[2]
            rows.append([ranks, *(1e3 * parts), serial / parts.sum()])
        table(["projected ranks", "solve, ms", "messages, ms", "root, ms", "speed-up"], rows)


if __name__ == "__main__":
    main()
