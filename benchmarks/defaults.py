"""Default settings on one rank, beside an earlier commit: the examples, and random real cells.

The two versions take turns, each in a process that has loaded everything and solves each device
once. Errors in J are against a mesh eight times finer than the present version's first.
"""

import argparse
import json
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from comparison import difference
from jobs import ENVIRONMENT, HERE, table


def serve() -> None:
    """For each line, an example's name or a seed and then keywords of `jv`, print a result."""
    from random_cells import random_cell

    import ddhet

    warnings.simplefilter("ignore")
    for line in sys.stdin:
        case, keywords = json.loads(line)
        device = ddhet.load(case) if isinstance(case, str) else random_cell(case, "real")
        start = time.perf_counter()
        curve = ddhet.jv(device, **keywords)
        found = {"seconds": time.perf_counter() - start, "layers": len(device.layers)}
        found |= {"voltage": curve.voltage.tolist(), "current": curve.current.tolist()}
        print(json.dumps(found), flush=True)


class Version:
    def __init__(self, root: Path) -> None:
        self.process = subprocess.Popen(
            [sys.executable, __file__, "--serve"], env=ENVIRONMENT | {"PYTHONPATH": str(root)},
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
        )  # fmt: skip
        self.solve(10**6)

    def solve(self, case: str | int, **keywords: object) -> dict:
        print(json.dumps([case, keywords]), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def compared(cases: list, earlier: Version, present: Version) -> list[object]:
    """The geometric mean and the least of the ratios; each version's time and errors; and the
    largest difference between their currents on one mesh."""
    seconds, errors, apart = [], [], []
    for case in cases:
        runs = earlier.solve(case), present.solve(case)
        voltages = min((run["voltage"] for run in runs), key=len)
        exact = present.solve(case, voltages=voltages, nodes=2000 * runs[0]["layers"])["current"]
        seconds.append([run["seconds"] for run in runs])
        errors.append([difference(x["current"][: len(exact)], exact, abs(exact[0])) for x in runs])
        mesh = {"voltages": voltages, "nodes": 100 * runs[0]["layers"]}
        theirs, ours = (version.solve(case, **mesh)["current"] for version in (earlier, present))
        apart.append(difference(ours, theirs, abs(theirs[0])))
    ratios, means = np.divide(*np.transpose(seconds)), np.exp(np.log(seconds).mean(axis=0))
    accuracy = (f"{np.median(own):.1e}, {max(own):.1e}" for own in np.transpose(errors))
    return [len(cases), means[0] / means[1], ratios.min(), *means, *accuracy, max(apart)]


def stack_examples() -> list[str]:
    paths = sorted((HERE.parent / "ddhet" / "examples").glob("*.toml"))
    return [path.stem for path in paths if "[geometry" not in path.read_text("utf-8")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="70f50a3", help="one without kernels to compile")
    parser.add_argument("--cells", type=int, default=100)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "earlier.tar")
        subprocess.run(
            ["git", "archive", "-o", archive, arguments.commit], cwd=HERE.parent, check=True
        )
        with tarfile.open(archive) as files:
            files.extractall(folder)
        versions = Version(Path(folder)), Version(HERE.parent)
        sets = {"examples": stack_examples(), "real cells": list(range(arguments.cells))}
        rows = [[name, *compared(cases, *versions)] for name, cases in sets.items() if cases]
        header = ["devices", "count", "ratio (≥ 5)", "least", "earlier, s", "present, s"]
        header += ["earlier errors: median, worst", "present errors", "on one mesh (≤ 1e-8)"]
        table(header, rows)

        rows = []
        for name in sets["examples"]:
            coupled, gummel = (versions[1].solve(name, method=x) for x in ("coupled", "gummel"))
            apart = difference(gummel["current"], coupled["current"], abs(coupled["current"][0]))
            rows.append([name, gummel["seconds"] / coupled["seconds"], apart])
        table(["example", "gummel over coupled (≤ 30)", "difference in J"], rows)
        for version in versions:
            version.process.communicate()


if __name__ == "__main__":
    serve() if "--serve" in sys.argv else main()
