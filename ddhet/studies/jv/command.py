"""`ddhet run`: solve a J-V curve, and write and show the results."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ddhet.cli.inputs import device_and_settings
from ddhet.device.spelling import shown
from ddhet.device.stack import Device
from ddhet.errors import DeviceError
from ddhet.readers.measured.curves import MeasuredCurve
from ddhet.report.terminal import note
from ddhet.solver.plane.results import read_cuts
from ddhet.solver.results import Sweep
from ddhet.solver.settings import Settings
from ddhet.store.checkpoint import Checkpoint
from ddhet.store.summary import figure_rows, run_rows, sensitivity_rows, summary_of
from ddhet.store.workplace import identity_of
from ddhet.studies.comparison import jv_comparison, measured_jv_entries, reading_rows
from ddhet.studies.jv.losses import loss_rows
from ddhet.studies.jv.output import RESULT_FILES, Mapper, write_results
from ddhet.studies.jv.solve import solve_jv
from ddhet.studies.session import Rows, Session


def run(arguments: Namespace, comm: Any) -> None:
    _Run(arguments).conduct(comm, solve_jv)


def _two_points(word: str) -> list[list[str]]:
    numbers = [part.strip("()[] ") for part in word.split(",")]
    if len(numbers) != 4:
        raise DeviceError(f"--cut {shown(word)} must be x0,y0,x1,y1 in µm, as 0,0.1,2,0.1")
    return [numbers[:2], numbers[2:]]


class _Run(Session):
    def prepare(self) -> tuple[Device, Settings]:
        device, settings = device_and_settings(arguments := self.arguments)
        stated = arguments.area, arguments.measured_unit
        self._measured: Sequence[MeasuredCurve] = []
        if arguments.measured or stated != (None, None):
            from ddhet.readers.measured.jv import read_measured_jv  # which few runs need

            self._measured = read_measured_jv(arguments.measured, device, *stated)
        self._cuts = read_cuts(device, map(_two_points, arguments.cut))
        identity = identity_of("sweep", device, settings, arguments.petsc_options)
        self.take_folder(device.name, identity, RESULT_FILES)
        if settings.history:  # which would lack the rounds of the biases that were skipped
            self.place.journal.begin(identity)
        self._checkpoint = Checkpoint(self.place.journal)
        if solved := len(self._checkpoint.earlier):
            note(f"Resuming in {self.place.folder.path}: {solved:,} biases are already solved")
        return device, settings

    def record(self, nodes: int, voltage: float, current: float) -> None:
        self._checkpoint.record(nodes, voltage, current)

    def recall(self, nodes: int, voltage: float) -> float | None:
        return self._checkpoint.earlier.get((nodes, voltage))

    def summary(self, result: Sweep, failure: str | None) -> dict[str, Any]:
        return summary_of(result, failure) | measured_jv_entries(self._measured)

    def tables(self, result: Sweep) -> list[Rows]:
        measured = jv_comparison(result, self._measured), reading_rows(self._measured)
        return [
            figure_rows(result),
            *measured,
            loss_rows(result),
            sensitivity_rows(result),
            run_rows(result),
        ]

    def write(self, result: Sweep, plots: bool, failure: str | None, each: Mapper) -> None:
        write_results(self.place.folder, result, plots, failure, self._measured, self._cuts, each)
