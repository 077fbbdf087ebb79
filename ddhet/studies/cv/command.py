"""`ddhet cv`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from ddhet.device.stack import Device
from ddhet.solver.settings import Settings
from ddhet.studies.cv.output import CvOutput
from ddhet.studies.cv.solve import Bridge, plan_cv, solve_cv
from ddhet.studies.session import Session


class CvSession(Session):
    OUTPUT, SOLVE, POINTS = CvOutput, solve_cv, "points"
    RECORDED: ClassVar = {
        "biases": "voltage_V",
        "frequencies": "frequency_Hz",
        "bias_light": "bias_light",
    }

    def plan(self, device: Device, settings: Settings, earlier: Mapping[str, Any]) -> Bridge:
        return plan_cv(device, settings, *(getattr(self.arguments, x) for x in self.RECORDED))


main = CvSession.conduct
