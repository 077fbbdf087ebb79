"""A whole measurement in one file. Those of ddhet give each of these parts its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ddhet.arrays import Array
from ddhet.device.quantities import Quantity
from ddhet.device.ranges import read_values
from ddhet.device.stack import Device
from ddhet.report.page import Data, Finding, Illustration
from ddhet.report.style import new_figure, styled
from ddhet.solver.choice import rig_for
from ddhet.solver.continuation import at_equilibrium, under_light
from ddhet.solver.refinement import refined
from ddhet.solver.results import Effort
from ddhet.solver.settings import Settings
from ddhet.solver.states import Observer, Point, Solver
from ddhet.store.summary import checks_of
from ddhet.studies.output import Output
from ddhet.studies.session import Session


class Task(NamedTuple):
    device: Device
    suns: Sequence[float]


@dataclass(frozen=True)
class Linearity:
    device: Device
    settings: Settings
    suns: Sequence[float]
    jsc: Array  # mA/cm²
    solver: Effort
    mesh_error: float | None = None


def solve(task: Task, settings: Settings, comm: Any, observer: Observer) -> Linearity:
    rig = rig_for(task.device, settings, comm, observer)
    points: list[Point] = [(suns,) for suns in task.suns]

    def on_one_mesh(solver: Solver) -> Linearity:
        lit = under_light(solver, at_equilibrium(solver))
        found = solver.observer.recall(solver.mesh_name, points)  # from a job that was killed
        for point in (point for point in points if point not in found):
            found[point] = abs(under_light(solver, lit, *point).current)
            solver.observer.record(solver.mesh_name, {point: found[point]})
            solver.observer.progress(len(found), len(points))
        jsc = np.array([found[point] for point in points])
        return Linearity(task.device, rig.settings, task.suns, jsc, solver.effort())

    return refined(
        rig,
        lambda nodes, checking: rig.run(nodes, checking, on_one_mesh),
        lambda fine, coarse: float(np.abs(coarse.jsc / fine.jsc - 1).max()),
    )


class LinearityOutput(Output[Linearity]):
    NAME, FILES, subject = "linearity", ("linearity.png",), "current against light"

    def entries(self) -> dict[str, Any]:
        result = self.result
        return {"suns": result.suns, "jsc_mA_cm2": result.jsc.tolist(), **checks_of(result)}

    def findings(self) -> list[Finding]:
        return [Finding("Findings", [("Highest Jsc", f"{self.result.jsc.max():.4g} mA/cm²")])]

    def illustrations(self) -> list[Illustration]:
        return [
            Illustration("linearity", "Jsc against light", "A slope of 1 is linear.", self.draw)
        ]

    def data(self) -> Data:
        rows = zip(self.result.suns, self.result.jsc, strict=True)
        return Data("Currents", ("Suns", "Jsc (mA/cm²)"), rows)

    def draw(self) -> Figure:
        figure = new_figure()
        with styled():
            axes = figure.add_subplot(xlabel="Suns", ylabel="Jsc (mA/cm²)")
            axes.loglog(self.result.suns, self.result.jsc, "o-")
        return figure


class LinearitySession(Session):
    OUTPUT, SOLVE, POINTS = LinearityOutput, solve, "lights"
    RECORDED: ClassVar = {"suns": "suns"}

    def plan(self, device: Device, settings: Settings, earlier: Mapping[str, Any]) -> Task:
        given = self.arguments.suns or "0.01:1:log3"
        return Task(device, read_values("suns", given, Quantity("", 1e-6, 1e3), 1000))


main = LinearitySession.conduct
