"""The example solar cells, against published figures and the limits of physics."""

import functools
import re
from pathlib import Path

import numpy as np
import pytest
from pvlib.spectrum import get_reference_spectra
from scipy import constants, integrate
from support import ROOT

import ddhet

# The absorber's least gap in eV, and what good cells of the kind measure: Jsc, Voc, fill factor.
CELLS = {
    "cigs-graded": (1.134, (34, 39), (0.66, 0.76), (0.76, 0.82)),
    "perovskite-pin": (1.6, (20, 24), (1.0, 1.2), (0.75, 0.85)),
    "silicon-heterojunction": (1.1, (37, 42), (0.72, 0.76), (0.78, 0.86)),
    "gaas-cell": (1.42, (27, 31), (1.0, 1.1), (0.83, 0.89)),
}


@functools.cache
def solved(example):
    return ddhet.jv(ddhet.load(example), nodes=400)


def detailed_balance(gap):
    """Jsc in mA/cm², Voc and the efficiency in percent of Shockley and Queisser's ideal cell."""
    sun = get_reference_spectra()["global"]
    wavelength, hc = sun.index.to_numpy(), constants.h * constants.c / constants.e
    energy, kt = 1e9 * hc / wavelength, constants.k * 300 / constants.e
    jsc = 0.1 * integrate.trapezoid(sun.to_numpy() / energy * (energy > gap), wavelength)
    emitted = 2 * np.pi * constants.c / hc**3 * kt * (gap**2 + 2 * gap * kt + 2 * kt**2)
    j0 = 0.1 * constants.e * emitted * np.exp(-gap / kt)
    voltage = np.linspace(0, gap, 2000)
    return jsc, kt * np.log(jsc / j0), np.max(voltage * (jsc - j0 * np.expm1(voltage / kt)))


def test_the_limit_is_the_known_one():
    assert detailed_balance(1.34) == pytest.approx((35.0, 1.08, 33.7), rel=3e-3)


@pytest.mark.parametrize(
    ("example", "efficiency", "others"),
    [("cigs-baseline", 17.7, (34.95, 0.639, 0.793)), ("cdte-baseline", 16.0, (24.2, 0.871, 0.761))],
)
def test_baselines(example, efficiency, others):
    """The figures are another solver's, with measured absorption in place of a law."""
    curve = ddhet.jv(ddhet.load(example))
    assert curve.efficiency == pytest.approx(efficiency, abs=1)
    assert (curve.jsc, curve.voc, curve.fill_factor) == pytest.approx(others, rel=0.02)


@pytest.mark.parametrize("example", CELLS)
def test_cells_keep_below_the_limits(example):
    curve = solved(example)
    jsc, voc, efficiency = detailed_balance(CELLS[example][0])
    assert curve.jsc < curve.generated < jsc
    assert curve.voc < voc and curve.efficiency < efficiency


@pytest.mark.parametrize("example", CELLS)
def test_cells_are_like_real_ones(example):
    curve = solved(example)
    figures = curve.jsc, curve.voc, curve.fill_factor
    for figure, (low, high) in zip(figures, CELLS[example][1:], strict=True):
        assert low < figure < high


def test_the_gallium_notch_beats_a_uniform_absorber_of_its_least_gap():
    uniform = ddhet.load("cigs-graded", {"layer.absorber.composition": 0.2})
    flat, graded = ddhet.jv(uniform, nodes=400), solved("cigs-graded")
    assert graded.voc > flat.voc + 0.02 and graded.efficiency > flat.efficiency


def test_the_tutorial_tells_what_its_cell_does():
    page = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    Path("cell.toml").write_text(re.findall(r"<<'EOF'\n(.*?)EOF", page, re.S)[0], "utf-8")
    best = dict(re.findall(r"--set (\S+)=(\S+)", page))
    for changes, largest in (({}, "buffer/CIGS"), (best, "right")):
        curve = ddhet.jv(ddhet.load("cell.toml", changes), nodes=400)
        told = rf"gives {curve.efficiency:.1f}%, with a Voc of (only )?{curve.voc:.2f} V"
        assert re.search(told, page)
        losses = curve.profiles["open_circuit"].losses
        assert max(losses, key=lambda loss: loss.current).place == largest
