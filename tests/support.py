"""Starting real ranks."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from comparison import difference as difference

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
TIME_LIMIT = 180


def command(*words, ranks=1):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, words)]


def start(*words, ranks=1, **options):
    """Python with these arguments, as a process group of its own."""
    # An explicit environment leaves out what this process's own MPI has added.
    folders = ROOT, ROOT / "tests", ROOT / "tests" / "coupling", ROOT / "benchmarks", "."
    environment = dict(os.environ, PYTHONPATH=os.pathsep.join(map(str, folders)))
    return subprocess.Popen(
        command(*words, ranks=ranks),
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
        **options,
    )


def finish(process, seconds=TIME_LIMIT):
    try:
        out, err = process.communicate(timeout=seconds)
    except subprocess.TimeoutExpired:
        for pid in descendants(process.pid):
            os.kill(pid, signal.SIGKILL)
        process.kill()
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def descendants(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for task in tasks for child in task.read_text().split()]
    return children + [grandchild for child in children for grandchild in descendants(child)]


def ranks_of(process):
    """The Python processes of a job, in the order they were started."""
    pids = [process.pid, *descendants(process.pid)]
    return sorted(p for p in pids if "python" in Path(f"/proc/{p}/comm").read_text())


def python(*words, ranks=1, **options):
    return finish(start(*words, ranks=ranks, **options))


def cli(*words, ranks=1, **options):
    return python("-m", "ddhet", *words, ranks=ranks, **options)


def summary(*words, ranks=1):
    result = cli(*words, "--json", "--no-plots", ranks=ranks)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)
