"""`ddhet run`: solve a J-V curve, and write and show the results."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ddhet.cli.inputs import device_and_settings
from ddhet.cli.terminal import Bar, columns, note, output_diverted
from ddhet.device.stack import Device
from ddhet.errors import ConvergenceError
from ddhet.formats.folder import Folder, default_path
from ddhet.formats.summary import as_json, figure_rows, run_rows, sensitivity_rows, summary_of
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
    set_options(arguments.petsc_options)
    try:
        with output_diverted(arguments.json):
            sweep = solve_jv(device, settings, comm, session)
    except ConvergenceError as error:
        partial, failure = error.partial, str(error)
        if partial is not None:
            on_root(comm, lambda: session.finish(partial, failure))
        raise
    finally:
        session.bar.close()
    on_root(comm, lambda: session.finish(sweep))


class _Run(Observer):
    """The root's part: files and the terminal."""

    def __init__(self, arguments: Namespace) -> None:
        self._arguments = arguments
        self._owners = ""
        self.bar = Bar("biases")

    def prepare(self) -> tuple[Device, Settings]:
        arguments = self._arguments
        device, settings = device_and_settings(arguments)
        path = Path(arguments.out).expanduser() if arguments.out else default_path(device.name)
        self._folder = Folder(path, RESULT_FILES, arguments.overwrite)
        return device, settings

    def started(self, owners: str, nodes: int, checking: bool) -> None:
        if not self._owners:
            self._owners = owners
            note(owners)
        self.bar.start("checking the mesh" if checking else f"solving on {nodes:,} nodes")

    def progress(self, done: int, total: int | None, voltage: float) -> None:
        self.bar.advance(done, total, f"{voltage:g} V")

    def finish(self, sweep: Sweep, failure: str | None = None) -> None:
        self.bar.close()
        plots, folder = not self._arguments.no_plots, self._folder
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
        where = f"Results are in {folder.path}" + ("; open report.html" if plots else "")
        (note if self._arguments.json else print)(where)
