"""What people see while a command runs. Progress goes to standard error."""

import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def columns(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    """Rows of text, aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(indent + line for line in lines)


class Bar:
    """A progress bar. In a log it appears only for long work, and is redrawn rarely."""

    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._bar: Any = None
        # Open MPI gives its ranks a terminal on standard output only.
        self._watched = sys.stderr.isatty() or sys.stdout.isatty()

    def start(self, description: str, total: int | None = None, done: int = 0) -> None:
        from tqdm import tqdm

        self.close()
        tqdm.monitor_interval = 0
        tqdm.set_lock(threading.RLock())  # the default is a semaphore, which a killed rank leaks
        pause = 0.1 if self._watched else 10.0
        self._bar = tqdm(
            desc=description, total=total, initial=done, unit=f" {self._unit}", ncols=79,
            leave=False, mininterval=pause, delay=0 if self._watched else pause, miniters=1,
        )  # fmt: skip

    def advance(self, done: int, total: int | None, remark: str = "") -> None:
        self._bar.total = total
        self._bar.set_postfix_str(remark, refresh=False)
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


@contextmanager
def output_diverted(active: bool) -> Iterator[None]:
    """Send whatever libraries print to standard error, keeping standard output for JSON."""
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
        os.dup2(saved, 1)
        os.close(saved)
