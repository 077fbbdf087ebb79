"""Quantum efficiency, against closed forms and against J-V curves under a finite probe."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from support import DATA, cli, summary

import ddhet
from ddhet.device.constants import BOLTZMANN, CHARGE, PHOTON_ENERGY


@pytest.fixture(scope="module")
def cell():
    return ddhet.load("cigs-baseline")


@pytest.fixture(scope="module")
def response(cell):
    return ddhet.eqe(cell)


def under_lines(device, lines):
    """The device under W/m² at each wavelength, and no other light."""
    spectrum = {"wavelength": list(lines), "power": list(lines.values())}
    layers = [replace(x, generation=0, absorption={"a": 2e4}) for x in device.layers]
    return replace(device, layers=layers, light=ddhet.Light(spectrum=spectrum))


@pytest.mark.parametrize(
    ("source", "voltage", "side"),
    [(DATA / "every-law.toml", 0.5, None), ("si-zns-dft", 0.0, None), ("si-gaas", -0.5, "right")],
)
def test_a_finite_probe_gives_the_same(source, voltage, side):
    device = ddhet.load(source)
    device = replace(device, layers=device.layers[::-1], interfaces=[]) if side else device
    lines, options = {320.0: 50.0, 700.0: 300.0}, {"nodes": 150}
    lit = under_lines(device, lines)
    found = ddhet.eqe(lit, list(lines), bias_light=1, bias_voltage=voltage, **options)
    for wavelength, eqe in zip(lines, found.eqe, strict=True):
        probed = (lines | {wavelength: lines[wavelength] + step} for step in (-0.05, 0.05))
        less, more = (ddhet.jv(under_lines(device, x), [voltage], **options) for x in probed)
        photons = 0.1 * 0.1 * wavelength / PHOTON_ENERGY  # as mA/cm²
        assert eqe == pytest.approx((less.current[0] - more.current[0]) / photons, rel=2e-4)


def test_a_thick_base_follows_gartner():
    """EQE = 1 - exp(-αW)/(1 + αL), behind a transparent emitter."""
    common = {"material": "Si", "mobility_n": 1000, "lifetime_n": 1e-6, "lifetime_p": 1e-6}
    alpha = np.array([3000.0, 300.0, 30.0])
    table = {"wavelength": [600, 800, 1000], "alpha": alpha.tolist()}
    emitter = ddhet.Layer(name="n", thickness=0.1, doping=1e18, absorption="none", **common)
    base = ddhet.Layer(name="p", thickness=1000, doping=-1e17, absorption=table, **common)
    found = ddhet.eqe(ddhet.Device([emitter, base]), table["wavelength"], bias_light=0)
    length, width = np.sqrt(1000 * BOLTZMANN * 300 * 1e-6), 1e-5
    assert found.eqe == pytest.approx(1 - np.exp(-alpha * width) / (1 + alpha * length), rel=3e-3)


def test_it_integrates_to_jsc(cell, response):
    from ddhet.physics.optics.spectra import photon_flux

    jsc = ddhet.jv(cell, [0]).jsc
    wavelengths, flux = photon_flux("AM1.5G")
    eqe = np.interp(wavelengths, response.wavelength, response.eqe, right=0)
    assert 1e3 * CHARGE * flux @ eqe == pytest.approx(jsc, rel=5e-3)
    assert (response.jsc, response.solved_jsc) == pytest.approx((jsc, jsc), rel=1e-3)
    assert ddhet.eqe(cell, 500).jsc == pytest.approx(response.jsc, rel=1e-9)


def test_the_default_bias_light_suits_a_cell_that_is_not_linear():
    slow = {"material": "GaAs", "mobility_n": 1e-3, "mobility_p": 1e-3, "radiative": 1e-9}
    clear = {"material": "GaAs", "thickness": 0.02, "absorption": "none"}
    layers = [
        ddhet.Layer(name="p", doping=-1e18, **clear),
        ddhet.Layer(name="i", thickness=0.3, doping=0, lifetime_n=1, lifetime_p=1, **slow),
        ddhet.Layer(name="n", doping=1e18, **clear),
    ]
    errors = {}
    for light in (0, None, 1):
        found = ddhet.eqe(ddhet.Device(layers), 600, bias_light=light, nodes=150)
        errors[light] = found.jsc / found.solved_jsc - 1
    assert errors[0] > 0.1
    assert errors[1] < -0.1
    assert abs(errors[None]) < 0.04


def test_every_photon_is_accounted_for(response):
    others = response.reflectance + response.transmittance + response.parasitic
    assert others + response.absorbed.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert response.iqe * (1 - response.reflectance) == pytest.approx(response.eqe)
    assert (response.collected <= response.absorbed + 1e-3).all()
    assert response.eqe[-1] == 0 < response.eqe[-5]


def test_the_mesh_error_is_estimated_truly(cell):
    rough, exact = (ddhet.eqe(cell, "350:1050:100", nodes=120, tolerance=x) for x in (0.1, 3e-5))
    assert exact.solver.nodes > 4 * rough.solver.nodes
    assert 0.5 < np.abs(rough.eqe - exact.eqe).max() / rough.mesh_error < 2


def test_the_anode_does_not_change_the_sign(cell):
    left, right = (ddhet.eqe(replace(cell, anode=x), 600, nodes=90) for x in ("left", "right"))
    assert left.eqe[0] == pytest.approx(right.eqe[0], rel=1e-6)
    assert left.jsc > 30


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wavelengths": "0.3:1.2:0.1"}, "from 50 to"),
        ({"wavelengths": "300:1200"}, "add a step"),
        ({"wavelengths": "300:1200:0.01"}, "more than 20,000"),
        ({"wavelengths": []}, "from 1 to"),
        ({"wavelengths": "blue"}, "not a number"),
        ({"bias_light": -1}, "bias_light"),
        ({"bias_voltage": "0:1:0.1"}, "bias_voltage"),
    ],
)
def test_bad_input_is_named(cell, options, message):
    with pytest.raises(ddhet.DeviceError, match=message):
        ddhet.eqe(cell, **options)


def test_the_command_and_its_files(tmp_path):
    words = ["--wavelengths", "0.9um,400nm", "--bias-voltage", "-0.2", "--nodes", 120]
    result = cli("eqe", "cigs-baseline", *words, "--bias-light", 1, "--out", tmp_path / "a")
    assert result.returncode == 0, result.stderr
    assert "Photocurrent at -0.2 V" in result.stdout
    files = {path.name for path in (tmp_path / "a").iterdir()}
    assert files == {"summary.json", "eqe.csv", "eqe.png", "report.html"}
    first = json.loads((tmp_path / "a/summary.json").read_text())
    rows = list(csv.DictReader((tmp_path / "a/eqe.csv").read_text().splitlines()))
    assert [float(row["eqe"]) for row in rows] == first["eqe"]
    assert first["wavelength_nm"] == [900, 400]

    # More ranks than wavelengths, and everything else from the summary
    again = summary("eqe", tmp_path / "a/summary.json", "--out", tmp_path / "b", ranks=3)
    assert (again["bias_light"], again["bias_voltage_V"], again["solver"]["ranks"]) == (1, -0.2, 3)
    assert again["eqe"] == pytest.approx(first["eqe"], abs=1e-7)
    assert again["jsc_mA_cm2"] == pytest.approx(first["jsc_mA_cm2"], rel=1e-7)
