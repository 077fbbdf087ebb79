"""A batch's throughput on two cores against one, and its memory on many cases against few.

    python benchmarks/batch.py [--cases 400] [--few 1000] [--many 10000] [--only speed|memory]

Needs Linux, taskset and two idle cores. Times are of the whole command, start-up included.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# Runs ddhet, and leaves this rank's peak resident memory, in kB, in a file.
MEASURED = """
import os, pathlib, resource, sys
from ddhet.cli.main import main
status = main(sys.argv[1:])
pathlib.Path(f"peak.{os.getpid()}").write_text(str(resource.getrusage(0).ru_maxrss))
sys.exit(status)
"""


def batch(cases: int, ranks: int, cores: list[int], options: list[str]) -> tuple[float, list[int]]:
    """The seconds that a batch takes, and the peak memory of each rank, largest first."""
    pin = ["taskset", "-c", ",".join(map(str, cores))]
    # Each rank is pinned itself, since a launcher may bind its ranks elsewhere.
    start = ["mpiexec", "-n", str(ranks), *pin] if ranks > 1 else pin
    words = ["batch", "--vary", f"layer.CIGS.thickness=1:3:log{cases}", "--json", *options]
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        result = subprocess.run(
            [*start, sys.executable, "-c", MEASURED, *words],
            cwd=folder,
            capture_output=True,
            text=True,
        )
        seconds = time.perf_counter() - began
        if result.returncode or json.loads(result.stdout)["failed"]:
            sys.exit(result.stderr)
        peaks = [int(file.read_text()) for file in Path(folder).glob("peak.*")]
    return seconds, sorted(peaks, reverse=True)


def speed(cases: int, repeats: int, cores: list[int], options: list[str]) -> None:
    layouts = {"1 process, 1 core": 1, "2 ranks, 2 cores": 2, "3 ranks, 2 cores": 3}
    times: dict[str, list[float]] = {name: [] for name in layouts}
    for _ in range(repeats):  # in turn, so that a change in load touches all alike
        for name, ranks in layouts.items():
            times[name].append(batch(cases, ranks, cores[:ranks], options)[0])
    medians = {name: statistics.median(found) for name, found in times.items()}
    alone = next(iter(medians.values()))
    print(f"Throughput on {cases:,} cases, median of {repeats}")
    for name, seconds in medians.items():
        print(f"  {name:<19}{cases / seconds:7.2f} cases/s   ratio {alone / seconds:.2f}")


def memory(few: int, many: int, cores: list[int], options: list[str]) -> None:
    small, large = (batch(cases, 2, cores, options)[1] for cases in (few, many))
    print(f"Peak memory on 2 ranks, {few:,} cases against {many:,}")
    for name, before, after in zip(("larger rank", "smaller rank"), small, large, strict=True):
        sizes = f"{before / 1024:7.1f} MiB {after / 1024:7.1f} MiB"
        print(f"  {name:<19}{sizes}   ratio {after / before:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["speed", "memory"])
    parser.add_argument("--cases", type=int, default=400, help="for throughput")
    parser.add_argument("--repeats", type=int, default=3, help="for throughput")
    parser.add_argument("--few", type=int, default=1_000, help="for memory")
    parser.add_argument("--many", type=int, default=10_000, help="for memory")
    parser.add_argument("--nodes", help="default: ddhet's for throughput, 20 for memory")
    parser.add_argument("--voltages", help="default: ddhet's for throughput, 0,0.7 for memory")
    arguments = parser.parse_args()
    cores = sorted(os.sched_getaffinity(0))[:2]
    if len(cores) < 2:
        sys.exit("this needs two cores")
    # Without plots: loading Matplotlib is a fixed cost that would hide growth in memory.
    options = ["--no-plots"]
    for name in ("nodes", "voltages"):
        if value := getattr(arguments, name):
            options.append(f"--{name}={value}")
    if arguments.only != "memory":
        speed(arguments.cases, arguments.repeats, cores, options)
    if arguments.only != "speed":
        memory(arguments.few, arguments.many, cores, ["--nodes=20", "--voltages=0,0.7", *options])


if __name__ == "__main__":
    main()
