"""`ddhet run`."""

from collections.abc import Mapping
from typing import Any

from ddhet.device.stack import Device
from ddhet.errors import DeviceError, shown
from ddhet.readers.measured.curves import MeasuredCurve
from ddhet.solver.fields import read_cuts
from ddhet.solver.settings import Settings
from ddhet.studies.jv.output import MEASURED_KEYS, JvOutput
from ddhet.studies.jv.result import Sweep
from ddhet.studies.jv.solve import solve_jv
from ddhet.studies.output import recorded_curves
from ddhet.studies.session import Session


class JvSession(Session):
    OUTPUT, SOLVE, POINTS = JvOutput, solve_jv, "biases"

    def plan(self, device: Device, settings: Settings, earlier: Mapping[str, Any]) -> Device:
        files, stated = self.arguments.measured, (self.arguments.area, self.arguments.measured_unit)
        if files or stated != (None, None):
            from ddhet.readers.measured.jv import read_measured_jv  # which few runs need

            self._measured = read_measured_jv(files, device, *stated)
        else:
            source = self.arguments.device
            self._measured = recorded_curves(source, earlier, MeasuredCurve, MEASURED_KEYS)
        cuts = [*map(_two_points, self.arguments.cut)] or earlier.get("cuts_um", ())
        self._cuts = read_cuts(device, cuts)
        return device

    def identity(self, task: Device) -> dict[str, Any]:
        return {"kind": "sweep"}

    def output(self, result: Sweep, failure: str | None) -> JvOutput:
        return JvOutput(result, failure, measured=self._measured, cuts=self._cuts)


def _two_points(word: str) -> list[list[str]]:
    numbers = [part.strip("()[] ") for part in word.split(",")]
    if len(numbers) != 4:
        raise DeviceError(f"--cut {shown(word)} must be x0,y0,x1,y1 in µm, as 0,0.1,2,0.1")
    return [numbers[:2], numbers[2:]]


main = JvSession.conduct
