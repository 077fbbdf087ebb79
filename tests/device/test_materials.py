"""The table of materials, against what is known of them from elsewhere."""

import numpy as np
import pytest
from support import cli

import ddhet
from ddhet.device.layer import uniform_at
from ddhet.device.materials import ABSORPTION, KT, MATERIALS, SOURCES


def alloy(material, other, composition):
    layer = ddhet.Layer(material=material, alloy=other, composition=composition, thickness=1)
    return uniform_at(layer, 0.5)


def test_every_material_has_one_source_and_an_absorption():
    credited = [
        name for names in SOURCES for name in names if name not in ("Absorption", "Checking")
    ]
    assert sorted(credited) == sorted(ABSORPTION) == sorted(MATERIALS)


@pytest.mark.parametrize("name", MATERIALS)
def test_any_material_mixes_with_another(name):
    assert alloy("Si", name, 1).bandgap == pytest.approx(MATERIALS[name]["bandgap"])


@pytest.mark.parametrize(
    ("name", "measured"),
    [("Si", 1e10), ("Ge", 2e13), ("GaAs", 2.1e6), ("InP", 1.3e7), ("InAs", 1e15), ("GaP", 2)],
)
def test_intrinsic_densities(name, measured):
    nc, nv, gap = (MATERIALS[name][key] for key in ("nc", "nv", "bandgap"))
    assert np.sqrt(nc * nv) * np.exp(-gap / (2 * KT)) == pytest.approx(measured, rel=0.2)


@pytest.mark.parametrize("x", np.linspace(0, 1, 21))
def test_algaas_follows_its_lowest_valley(x):
    layer = alloy("GaAs", "AlAs", x)
    gap = min(1.424 + 1.247 * x, 1.9 + 0.125 * x + 0.143 * x**2)
    assert layer.bandgap == pytest.approx(gap, abs=0.07)
    assert layer.affinity == pytest.approx(max(4.07 - 1.1 * x, 3.64 - 0.14 * x), abs=0.07)


def test_ingaas_that_matches_inp():
    assert alloy("InAs", "GaAs", 0.47).bandgap == pytest.approx(0.74, abs=0.01)


@pytest.mark.parametrize("gallium", [0, 0.3, 1])
def test_gallium_moves_the_conduction_band_of_cigs_alone(gallium):
    layer = alloy("CuInSe2", "CuGaSe2", gallium)
    assert layer.affinity + layer.bandgap == pytest.approx(4.5 + 1.15)


@pytest.mark.parametrize(
    ("wavelength", "measured"), [(500, 1.11e4), (600, 4.14e3), (800, 850), (1000, 64), (1060, 11.1)]
)
def test_silicon_absorbs_as_measured(wavelength, measured):
    """Against Green, Sol. Energy Mater. Sol. Cells 92, 1305 (2008)."""
    table = ABSORPTION["Si"]
    alpha = np.exp(np.interp(wavelength, table["wavelength"], np.log(table["alpha"])))
    assert alpha == pytest.approx(measured, rel=0.2)


def test_the_listing_is_narrow_exact_and_credits_its_sources():
    listed = cli("materials").stdout
    assert max(map(len, listed.splitlines())) <= 100
    rows = {line.split()[0]: line.split()[1:] for line in listed.split("\n\n")[0].splitlines()}
    for name, material in MATERIALS.items():
        assert list(map(float, rows[name])) == pytest.approx(list(material.values()), 5e-3, 0)
    assert all(source in " ".join(listed.split()) for source in SOURCES.values())
