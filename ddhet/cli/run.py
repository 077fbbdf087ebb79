"""`ddhet run`: solve a J-V curve, and write and show the results."""

from argparse import Namespace
from typing import Any

from ddhet.cli.inputs import device_and_settings
from ddhet.cli.terminal import Bar, columns, note, output_diverted
from ddhet.device.stack import Device
from ddhet.errors import ConvergenceError
from ddhet.formats.checkpoint import Checkpoint
from ddhet.formats.summary import as_json, figure_rows, run_rows, sensitivity_rows, summary_of
from ddhet.formats.workplace import Workplace, identity_of
from ddhet.parallel.job import on_root
from ddhet.report.bundle import RESULT_FILES, write_results
from ddhet.studies.jv import solve_jv
from ddhet.studies.observer import Observer
from ddhet.studies.results import Sweep
from ddhet.studies.settings import Settings
from ddhet.subdomain.runtime import set_options


def run(arguments: Namespace, comm: Any) -> None:
    session = _Run(arguments)
    device, settings = on_root(comm, session.prepare)
    try:
        set_options(arguments.petsc_options)
        with output_diverted(arguments.json):
            sweep = solve_jv(device, settings, comm, session)
    except ConvergenceError as error:
        partial, failure = error.partial, str(error)
        if partial is not None:
            on_root(comm, lambda: session.finish(partial, failure))
        raise
    else:
        on_root(comm, lambda: session.finish(sweep))
    finally:
        if comm.rank == 0:
            session.close()


class _Run(Observer):
    """The root's part: files and the terminal."""

    def __init__(self, arguments: Namespace) -> None:
        self._arguments = arguments
        self._owners = ""
        self.bar = Bar("biases")

    def prepare(self) -> tuple[Device, Settings]:
        arguments = self._arguments
        device, settings = device_and_settings(arguments)
        identity = identity_of("sweep", device, settings, arguments.petsc_options)
        self._place = Workplace(
            arguments.out, device.name, identity, RESULT_FILES, arguments.overwrite
        )
        if settings.history:  # which would lack the rounds of the biases that were skipped
            self._place.journal.begin(identity)
        self._checkpoint = Checkpoint(self._place.journal)
        if solved := len(self._checkpoint.earlier):
            note(f"Resuming in {self._place.folder.path}: {solved:,} biases are already solved")
        return device, settings

    def close(self) -> None:
        self.bar.close()
        self._place.close()

    def record(self, nodes: int, voltage: float, current: float) -> None:
        self._checkpoint.record(nodes, voltage, current)

    def recall(self, nodes: int, voltage: float) -> float | None:
        return self._checkpoint.earlier.get((nodes, voltage))

    def started(self, owners: str, nodes: int, checking: bool) -> None:
        if not self._owners:
            self._owners = owners
            note(owners)
        self.bar.start("checking the mesh" if checking else f"solving on {nodes:,} nodes")

    def progress(self, done: int, total: int | None, voltage: float) -> None:
        self.bar.advance(done, total, f"{voltage:g} V")

    def finish(self, sweep: Sweep, failure: str | None = None) -> None:
        self.bar.close()
        plots, folder = not self._arguments.no_plots, self._place.folder
        # The figures are shown first: they are then not lost even to a full disk.
        if self._arguments.json:
            print(as_json(summary_of(sweep, failure)), end="", flush=True)
        else:
            device = sweep.device
            stack = " | ".join(layer.name for layer in device.layers[:8])
            stack += " | ..." * (len(device.layers) > 8)
            print(f"\n{device.name}: {stack} at {device.temperature:g} K")
            if failure:
                print("Incomplete: only the points that converged are given.")
            for describe in (figure_rows, sensitivity_rows, run_rows):
                if rows := describe(sweep):
                    print("\n" + columns(rows, "  "))
            print(flush=True)
        write_results(folder, sweep, plots, failure)
        self._place.journal.remove()
        where = f"Results are in {folder.path}" + ("; open report.html" if plots else "")
        (note if self._arguments.json else print)(where)
