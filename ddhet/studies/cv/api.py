"""Capacitance and conductance."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ddhet.device.stack import Device
from ddhet.readers.attachments import with_files_read
from ddhet.solver.observer import Observer
from ddhet.solver.settings import Settings
from ddhet.store.folder import Folder
from ddhet.studies.cv.output import cv_summary
from ddhet.studies.jv.output import CV_FILES, write_cv
from ddhet.studies.public import as_public, check_device
from ddhet.studies.result import Admittances

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Admittance(Admittances):
    _failure: str | None = None

    def plot(self, kind: str | None = None) -> "Figure":
        """A Matplotlib figure: "cv", "cf", "mott-schottky" or "doping"; by default whichever of
        the first two suits."""
        from ddhet.studies.cv.figures import cv_figure

        return cv_figure(self, kind, pyplot=True)

    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return cv_summary(self, self._failure)

    def save(
        self, folder: str | os.PathLike[str], *, plots: bool = True, overwrite: bool = False
    ) -> None:
        """Write what the command line writes. Under MPI, call this on one rank."""
        write_cv(Folder(Path(folder), CV_FILES, overwrite), self, plots, self._failure)

    def __repr__(self) -> str:
        size = f"{len(self.voltage)} biases × {len(self.frequency)} frequencies"
        return f"<Admittance of {self.device.name!r}: {size}>"


Admittance.__doc__ = Admittances.__doc__


def cv(
    device: Device,
    voltages: Iterable[float] | float | str | None = None,
    frequencies: Iterable[float] | float | str | None = None,
    *,
    bias_light: float = 0.0,
    method: str | None = None,
    nodes: int | None = None,
    uniform_mesh: bool = False,
    tolerance: float | None = None,
    comm: Any = None,
) -> Admittance:
    """Solve capacitance and conductance. Every rank of `comm` calls this and gets the same result.

    Args:
        voltages: Forward biases, V, or a string such as "-2:0.4:0.1". By default from -2 to
            0.4 V; with several frequencies, 0 V.
        frequencies: Hz, or a string such as "100 Hz:10 MHz:log51". By default 100 kHz.
        bias_light: As a multiple of the device's light and generation.
        tolerance: Refine until the estimated relative error is below this. The default mesh
            aims at 1e-3.
        method, nodes, uniform_mesh, comm: As for `jv`.

    Raises:
        DeviceError: An argument is not valid.
        ConvergenceError: A bias did not converge; `partial` holds the others.
    """
    from ddhet.parallel.job import on_root, world  # importing MPI starts it
    from ddhet.studies.cv.solve import plan_cv, solve_cv

    check_device("cv", device)
    settings = Settings(method=method, nodes=nodes, uniform_mesh=uniform_mesh, tolerance=tolerance)
    comm, asked = world(comm), (voltages, frequencies, bias_light)
    bridge = on_root(comm, lambda: plan_cv(with_files_read(device), settings, *asked))
    return as_public(Admittance, lambda: solve_cv(bridge, settings, comm, Observer()))
