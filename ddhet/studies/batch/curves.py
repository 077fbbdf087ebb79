"""A batch's J-V curves as one HDF5 file, written a block of cases at a time."""

import io
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ddhet.store.files import replacing
from ddhet.studies.batch.ledger import Ledger

FORMAT = 1
_POINTS_IN_BLOCK = 2_000


class _Sink(io.FileIO):
    """A file that keeps a failure to write from HDF5, which may crash in closing after one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error.with_traceback(None)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error.with_traceback(None)
            return 0


def write_curves(path: Path, ledger: Ledger) -> None:
    """Row i of each dataset is case i. A curve of fewer points than the longest ends in NaN."""
    import h5py  # slow to load

    count, width = ledger.done, ledger.longest
    rows = max(1, _POINTS_IN_BLOCK // max(width, 1))
    with replacing(path) as partial, _Sink(partial, "w+") as sink:
        with h5py.File(sink, "w") as file:
            file.attrs["format"] = FORMAT
            points = file.create_dataset("points", (count,), "i4")
            voltage = file.create_dataset("voltage_V", (count, width), "f8")
            current = file.create_dataset("current_mA_cm2", (count, width), "f8")
            outcomes, first = iter(ledger), 0
            while not sink.failure and (block := list(islice(outcomes, rows))):
                curves = np.full((2, len(block), width), np.nan)
                for row, outcome in enumerate(block):
                    curves[:, row, : len(outcome.voltage)] = outcome.voltage, outcome.current
                span = slice(first, first := first + len(block))
                points[span] = [len(outcome.voltage) for outcome in block]
                if width:
                    voltage[span], current[span] = curves
        if sink.failure:
            raise sink.failure
