"""What the commands that solve one device share: a folder, progress, and showing the result."""

from abc import ABC, abstractmethod
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

from ddhet.errors import ConvergenceError
from ddhet.parallel.helpers import with_helpers
from ddhet.parallel.job import on_root
from ddhet.report.drawing import load_figures
from ddhet.report.terminal import Bar, columns, note, output_diverted
from ddhet.solver.observer import Observer
from ddhet.solver.settings import Settings
from ddhet.store.summary import as_json
from ddhet.store.workplace import Workplace
from ddhet.studies.jv.output import Mapper
from ddhet.subdomain.runtime import set_options

Rows: TypeAlias = Sequence[Sequence[str]]


class Session(Observer, ABC):
    """Every rank calls `conduct`. The rest is the root's part: files and the terminal."""

    def __init__(self, arguments: Namespace) -> None:
        self.arguments = arguments
        self._owners, self._bar = "", Bar("biases")

    @abstractmethod
    def prepare(self) -> tuple[Any, Settings]:
        """Check all input, and then take a folder. Returns what to solve, and how."""

    @abstractmethod
    def summary(self, result: Any, failure: str | None) -> dict[str, Any]: ...

    @abstractmethod
    def tables(self, result: Any) -> list[Rows]:
        """What the terminal shows."""

    @abstractmethod
    def write(self, result: Any, plots: bool, failure: str | None, each: Mapper) -> None:
        """`each` shares the figures among the ranks."""

    def conduct(self, comm: Any, solve: Callable[[Any, Settings, Any, Observer], Any]) -> None:
        task, settings = on_root(comm, self.prepare)
        try:
            set_options(self.arguments.petsc_options)
            with output_diverted(self.arguments.json):
                result = solve(task, settings, comm, self)
        except ConvergenceError as error:
            if error.partial is not None:
                self._conclude(comm, error.partial, str(error))
            raise
        else:
            self._conclude(comm, result, None)
        finally:
            if comm.rank == 0:
                self._bar.close()
                self.place.close()

    def take_folder(self, name: str, identity: Mapping[str, Any], files: Sequence[str]) -> None:
        self.place = Workplace(self.arguments.out, name, identity, files, self.arguments.overwrite)

    def started(self, owners: str, nodes: int, checking: bool) -> None:
        if not self._owners:
            self._owners = owners
            note(owners)
        self._bar.start("checking the mesh" if checking else f"solving on {nodes:,} nodes")

    def progress(self, done: int, total: int | None, voltage: float) -> None:
        self._bar.advance(done, total, f"{voltage:g} V")

    def _conclude(self, comm: Any, result: Any, failure: str | None) -> None:
        if self.arguments.no_plots:
            on_root(comm, lambda: self._finish(result, failure, map))
        else:
            with_helpers(comm, load_figures, partial(self._finish, result, failure))

    def _finish(self, result: Any, failure: str | None, each: Mapper) -> None:
        self._bar.close()
        plots = not self.arguments.no_plots
        # The figures are shown first: they are then not lost even to a full disk.
        if self.arguments.json:
            print(as_json(self.summary(result, failure)), end="", flush=True)
        else:
            device = result.device
            stack = " | ".join(layer.name for layer in device.layers[:8])
            stack += " | ..." * (len(device.layers) > 8)
            print(f"\n{device.name}: {stack} at {device.temperature:g} K")
            if failure:
                print("Incomplete: only the points that converged are given.")
            for rows in filter(None, self.tables(result)):
                print("\n" + columns(rows, "  "))
            print(flush=True)
        if plots:
            load_figures()
        self.write(result, plots, failure, each)
        self.place.journal.remove()
        where = f"Results are in {self.place.folder.path}" + ("; open report.html" if plots else "")
        (note if self.arguments.json else print)(where)
