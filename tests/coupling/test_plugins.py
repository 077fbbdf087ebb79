"""Users' interface rules and subdomain solvers."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import DATA, ROOT, cli, difference, summary

import ddhet

CHARGE, KT = 1.602176634e-19, 8.617333262e-5 * 300


class HalfSteps:
    def step(self, round):
        return 0.5 * ddhet.TangentTheta().step(round)


class Resistor:
    """A neutral n-type layer on a right-hand contact, in closed form."""

    def __init__(self, setup):
        layer = setup.layer
        self.capacitance = layer.permittivity * 8.8541878128e-14 / (1e-4 * layer.thickness)
        self.conductance = (
            CHARGE * layer.doping * layer.diffusivity_n / KT / (1e-4 * layer.thickness)
        )

    def solve(self, values, light):
        slopes = np.array([self.capacitance, self.conductance, 1e-30])
        return np.tile(slopes * (values[0] - values[1]), (2, 1))


class ResistorWithTangent(Resistor):
    def solve(self, values, light):
        slopes = np.diag([self.capacitance, self.conductance, 1e-30])
        return super().solve(values, light), np.tile(
            np.stack([slopes, -slopes], axis=1), (2, 1, 1, 1)
        )


class Raises(Resistor):
    def solve(self, values, light):
        raise OverflowError("boom")


class Exits(Resistor):
    def solve(self, values, light):
        raise SystemExit(0)


class ReturnsNan(Resistor):
    def solve(self, values, light):
        return np.full((2, 3), np.nan)


class ReturnsTooLittle(Resistor):
    def solve(self, values, light):
        return [1.0, 2.0]


class NeverConverges(Resistor):
    def solve(self, values, light):
        return None


def bar(solver):
    layer = ddhet.Layer(material="Si", thickness=1, doping=1e17)
    ohmic = ddhet.Contact(velocity_n=1e14)
    return ddhet.Device([layer, replace(layer, name="box", thickness=3, solver=solver)], left=ohmic)


@pytest.mark.parametrize("rule", [HalfSteps(), "anderson", "test_plugins:HalfSteps"])
@pytest.mark.parametrize("method", ["coupled", "gummel"])
def test_any_rule_gives_the_same_curve(rule, method):
    device = ddhet.load("si-gaas")
    usual, other = (
        ddhet.jv(device, [0, 0.2], nodes=60, method=method, rule=r) for r in (None, rule)
    )
    assert difference(other.current, usual.current) < 1e-8
    assert other.solver.newton_steps != usual.solver.newton_steps


def test_a_rule_is_checked_and_never_half_recorded():
    device = ddhet.load("si-gaas")
    with pytest.raises(ddhet.DeviceError, match="positive"):
        ddhet.FixedTheta(-1)
    with pytest.raises(ddhet.DeviceError, match="as long as"):
        ddhet.jv(device, [0], nodes=20, rule=type("Forgetful", (), {"step": lambda *_: None}))
    ddhet.jv(device, [0], nodes=20, rule=ddhet.Anderson(depth=2)).save("out", plots=False)
    assert "name a rule" in cli("out/summary.json").stderr
    assert summary("out/summary.json", "--rule", "tangent")["settings"]["rule"] == "tangent"


def test_anderson_solves_a_linear_problem_from_residuals_alone():
    random = np.random.default_rng(0)
    schur, solution = np.diag([1.0, 7.0, 40.0, 90.0]), 0.1 * random.normal(size=4)
    rule, values, errors = ddhet.Anderson(theta=0.01), np.zeros(4), []
    for number in range(7):
        residual = schur @ (solution - values)
        values = values + rule.step(ddhet.Round(number, ("psi",), values, None, residual.copy))
        errors.append(np.abs(values - solution).max())
    assert errors[-1] < 1e-6 < errors[2]


def test_history_follows_the_iteration():
    words = ("si-gaas", "--method", "gummel", "--theta", 0.04, "--voltages", 0, "--nodes", 60)
    result = cli(*words, "--history", "--json", "--out", "out", ranks=3)
    solver = json.loads(result.stdout)["solver"]
    with Path("out/history.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == solver["interface_rounds"]
    steps = sum(int(row[f"newton_steps {name}"]) for row in rows for name in ("GaAs", "Si"))
    assert steps == solver["newton_steps"]
    thetas = [float(row["theta"]) for row in rows if row["fields"] == "psi" and row["theta"]]
    assert thetas == pytest.approx([0.04] * len(thetas))
    assert len(thetas) > 5
    assert Path("out/history.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("solver", [Resistor, ResistorWithTangent])
def test_a_black_box_in_series_obeys_ohm(solver):
    curve = ddhet.jv(bar(solver), [1e-4], nodes=100)
    assert curve.current[0] == pytest.approx(
        1e3 * CHARGE * 1e17 * 37.6 / KT * 1e-4 / 4e-4, rel=1e-5
    )
    assert curve.summary()["device"]["layer"][1]["solver"] == f"test_plugins:{solver.__name__}"
    assert curve.plot("currents").axes


@pytest.mark.parametrize(
    ("solver", "status", "message"),
    [
        ("Raises", 1, "OverflowError: boom"),
        ("Exits", 1, "SystemExit"),
        ("ReturnsNan", 1, "NaN"),
        ("ReturnsTooLittle", 1, "shape"),
        ("NeverConverges", 3, "no convergence"),
        ("Missing", 2, "cannot be loaded"),
    ],
)
def test_a_failing_black_box_ends_the_job_and_is_named(solver, status, message):
    result = cli("si-si", "--set", f"layer.n-Si.solver=test_plugins:{solver}", ranks=3)
    (line,) = (line for line in result.stderr.splitlines() if "ddhet: error" in line)
    assert result.returncode == status
    assert message in line
    assert "n-Si" in line


def test_a_black_box_needs_the_coupled_method():
    with pytest.raises(ddhet.DeviceError, match="coupled"):
        ddhet.jv(bar(Resistor), method="monolithic")


def test_devsim_solves_the_absorber_on_its_own_rank():
    expected = json.loads((DATA / "reference" / "cigs_cds.json").read_text())
    device = ROOT / "docs" / "examples" / "cigs-cds-devsim.toml"
    found = summary(device, "--voltages", "0:0.75:0.01", "--nodes", 300, ranks=3)
    assert difference(found["current_mA_cm2"], expected["current_mA_cm2"], 13.8) < 2e-3
    for figure in ("voc_V", "fill_factor"):
        assert found[figure] == pytest.approx(expected[figure], rel=2e-3)
