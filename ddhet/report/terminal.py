"""What people see while a command runs. Progress goes to standard error."""

import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def columns(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    """Rows of text, aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(indent + line for line in lines)


class Bar:
    """A progress bar, which appears once the work has taken a moment. In a log it waits longer,
    and is redrawn rarely."""

    def __init__(self, unit: str) -> None:
        self._unit, self._born = unit, 0.0
        self._bar: Any = None
        self._stage = ""

    def start(self, description: str, total: int | None = None, done: int = 0) -> None:
        self.close()
        self._stage, self._born = description, self._born or time.monotonic()
        self.advance(done, total)

    def advance(self, done: int, total: int | None, remark: str = "") -> None:
        if self._bar is None:
            # Open MPI gives its ranks a terminal on standard output only.
            watched = sys.stderr.isatty() or sys.stdout.isatty()
            if time.monotonic() - self._born < (0.5 if watched else 10.0):
                return
            from tqdm import tqdm  # importing it takes a third as long as the main job

            tqdm.monitor_interval = 0
            tqdm.set_lock(threading.RLock())  # the default is a semaphore, which a kill leaks
            self._bar = tqdm(
                desc=self._stage, total=total, initial=done, unit=f" {self._unit}", ncols=79,
                leave=False, mininterval=0.1 if watched else 10.0, miniters=1,
            )  # fmt: skip
        self._bar.total = total
        self._bar.set_postfix_str(remark, refresh=False)
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


@contextmanager
def output_diverted(active: bool) -> Iterator[None]:
    """Send whatever libraries print to standard error, keeping standard output for JSON.

    Only Python's `sys.stdout` is put back afterwards: PETSc may still print as the process ends.
    """
    if not active:
        yield
        return
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        sys.stdout = os.fdopen(saved, "w", encoding="utf-8")


def tell_where(folder: Path, plots: bool, json: bool) -> None:
    (note if json else print)(f"Results are in {folder}" + "; open report.html" * plots)
