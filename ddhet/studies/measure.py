"""`ddhet eqe` and `ddhet cv`: the small-signal measurements."""

from argparse import Namespace
from typing import Any

from ddhet.cli.inputs import device_and_settings
from ddhet.readers.measured.eqe import read_measured_eqe
from ddhet.solver.probe import Probe
from ddhet.solver.settings import Settings
from ddhet.store.summary import earlier_summary
from ddhet.store.workplace import identity_of
from ddhet.studies.comparison import eqe_comparison, measured_eqe_entries, reading_rows
from ddhet.studies.cv.output import cv_figure_rows, cv_run_rows, cv_summary
from ddhet.studies.cv.solve import Bridge, plan_cv, solve_cv
from ddhet.studies.eqe.output import eqe_figure_rows, eqe_run_rows, eqe_summary
from ddhet.studies.eqe.solve import plan_eqe, solve_eqe
from ddhet.studies.jv.output import CV_FILES, EQE_FILES, Mapper, write_cv, write_eqe
from ddhet.studies.result import Admittances, Response
from ddhet.studies.session import Rows, Session


def eqe(arguments: Namespace, comm: Any) -> None:
    _Eqe(arguments).conduct(comm, solve_eqe)


def cv(arguments: Namespace, comm: Any) -> None:
    _Cv(arguments).conduct(comm, solve_cv)


def _asked(arguments: Namespace, measurement: str, keys: dict[str, str]) -> list[object]:
    """The flags' values; else, by `keys`, what a summary of the same measurement recorded."""
    earlier = earlier_summary(arguments.device, measurement)
    flags = ((getattr(arguments, flag), key) for flag, key in keys.items())
    return [earlier.get(key) if given is None else given for given, key in flags]


class _Eqe(Session):
    def prepare(self) -> tuple[Probe, Settings]:
        device, settings = device_and_settings(self.arguments)
        keys = {"wavelengths": "wavelength_nm", "bias_light": "bias_light"}
        asked = _asked(self.arguments, "eqe", keys | {"bias_voltage": "bias_voltage_V"})
        probe = plan_eqe(device, settings, *asked)
        self._measured = read_measured_eqe(self.arguments.measured, probe.device)
        identity = identity_of("eqe", device, settings, self.arguments.petsc_options)
        self.take_folder(f"{device.name}-eqe", identity, EQE_FILES)
        return probe, settings

    def summary(self, result: Response, failure: str | None) -> dict[str, Any]:
        return eqe_summary(result, failure) | measured_eqe_entries(self._measured)

    def tables(self, result: Response) -> list[Rows]:
        measured = eqe_comparison(result, self._measured), reading_rows(self._measured)
        return [eqe_figure_rows(result), *measured, eqe_run_rows(result)]

    def write(self, result: Response, plots: bool, failure: str | None, each: Mapper) -> None:
        write_eqe(self.place.folder, result, plots, failure, self._measured)


class _Cv(Session):
    def prepare(self) -> tuple[Bridge, Settings]:
        device, settings = device_and_settings(self.arguments)
        keys = {"biases": "voltage_V", "frequencies": "frequency_Hz", "bias_light": "bias_light"}
        bridge = plan_cv(device, settings, *_asked(self.arguments, "cv", keys))
        identity = identity_of("cv", device, settings, self.arguments.petsc_options)
        self.take_folder(f"{device.name}-cv", identity, CV_FILES)
        return bridge, settings

    def summary(self, result: Admittances, failure: str | None) -> dict[str, Any]:
        return cv_summary(result, failure)

    def tables(self, result: Admittances) -> list[Rows]:
        return [cv_figure_rows(result), cv_run_rows(result)]

    def write(self, result: Admittances, plots: bool, failure: str | None, each: Mapper) -> None:
        write_cv(self.place.folder, result, plots, failure, each)
