"""Quantum efficiency."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ddhet.device.stack import Device
from ddhet.readers.attachments import with_files_read
from ddhet.solver.observer import Observer
from ddhet.solver.settings import Settings
from ddhet.store.folder import Folder
from ddhet.studies.eqe.output import eqe_summary
from ddhet.studies.jv.output import EQE_FILES, write_eqe
from ddhet.studies.public import as_public, check_device
from ddhet.studies.result import Response

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class QuantumEfficiency(Response):
    _failure: str | None = None

    def plot(self) -> "Figure":
        """A Matplotlib figure of the EQE, with where the other photons go."""
        from ddhet.studies.eqe.figures import eqe_figure

        return eqe_figure(self, pyplot=True)

    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return eqe_summary(self, self._failure)

    def save(
        self, folder: str | os.PathLike[str], *, plots: bool = True, overwrite: bool = False
    ) -> None:
        """Write what the command line writes. Under MPI, call this on one rank."""
        write_eqe(Folder(Path(folder), EQE_FILES, overwrite), self, plots, self._failure)

    def __repr__(self) -> str:
        size = f"{len(self.wavelength)} wavelengths, {self.jsc:#.4g} mA/cm²"
        return f"<QuantumEfficiency of {self.device.name!r}: {size}>"


QuantumEfficiency.__doc__ = Response.__doc__


def eqe(
    device: Device,
    wavelengths: Iterable[float] | str | None = None,
    *,
    bias_light: float | None = None,
    bias_voltage: float | str = 0.0,
    method: str | None = Settings.method,
    nodes: int | None = None,
    uniform_mesh: bool = False,
    tolerance: float | None = None,
    comm: Any = None,
) -> QuantumEfficiency:
    """Solve the quantum efficiency. Every rank of `comm` calls this and gets the same result.

    The light is the device's spectrum, else AM1.5G; the layers' own generation is left out.

    Args:
        wavelengths: nm, or a string such as "300:1200:10". By default, from 300 nm to past the
            last absorption edge.
        bias_light: As a multiple of that light; 0 is darkness. The default, 0.37, makes the EQE
            integrate most nearly to Jsc.
        bias_voltage: The forward bias, V.
        tolerance: Refine until the estimated error of the EQE is below this. The default mesh
            aims at 5e-4.
        method, nodes, uniform_mesh, comm: As for `jv`.

    Raises:
        DeviceError: An argument is not valid, or a layer's absorption is not known.
        ConvergenceError: The bias point did not converge.
    """
    from ddhet.parallel.job import on_root, world  # importing MPI starts it
    from ddhet.studies.eqe.solve import plan_eqe, solve_eqe

    check_device("eqe", device)
    settings = Settings(method=method, nodes=nodes, uniform_mesh=uniform_mesh, tolerance=tolerance)
    comm, asked = world(comm), (wavelengths, bias_light, bias_voltage)
    probe = on_root(comm, lambda: plan_eqe(with_files_read(device), settings, *asked))
    return as_public(QuantumEfficiency, lambda: solve_eqe(probe, settings, comm, Observer()))
