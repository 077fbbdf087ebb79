"""The default mesh against DEVSIM's solutions."""

import functools
import json

import pytest
from comparison import current_error, potential_error
from support import DATA, difference

import ddhet

REFERENCES = sorted(path.stem for path in (DATA / "reference").glob("*.json"))


@functools.cache
def solved(folder, name):
    expected = json.loads((DATA / folder / f"{name}.json").read_text())
    return ddhet.jv(ddhet.load(DATA / folder / f"{name}.toml"), expected["voltage_V"]), expected


@pytest.mark.parametrize("name", REFERENCES)
def test_current_and_figures(name):
    curve, expected = solved("reference", name)
    assert current_error(curve, expected) < 1e-3
    if "voc_V" in expected:
        assert curve.voc == pytest.approx(expected["voc_V"], abs=2e-4)
        assert curve.pmax == pytest.approx(expected["pmax_mW_cm2"], rel=1e-3)
        assert curve.fill_factor == pytest.approx(expected["fill_factor"], abs=5e-4)
    else:
        assert curve.voc is None


@pytest.mark.parametrize("name", REFERENCES)
def test_potentials_and_quasi_fermi_levels(name):
    assert potential_error(*solved("reference", name)) < 1e-3


@pytest.mark.parametrize("name", sorted(path.stem for path in (DATA / "hard").glob("*.json")))
def test_hard_devices(name):
    assert current_error(*solved("hard", name)) < 5e-3


def test_the_cell_at_100_kelvin_has_its_own_evidence():
    device = ddhet.load(DATA / "hard" / "cigs_cds_100K.toml")
    curve = ddhet.jv(device)
    assert curve.current_imbalance < 1e-8
    finer = ddhet.jv(device, nodes=4 * curve.solver.nodes, method="monolithic")
    assert difference(curve.current, finer.current, finer.jsc) < 1e-3
    coupled, *others = (
        ddhet.jv(device, nodes=600, method=method) for method in ("coupled", "gummel", "monolithic")
    )
    for other in others:
        assert difference(other.current, coupled.current, coupled.jsc) < 1e-6


@pytest.mark.parametrize(
    ("example", "name"),
    [
        ("cigs-cds", "cigs_cds"),
        ("si-zns", "si_zns_exp"),
        ("si-zns-dft", "si_zns_dft"),
        ("si-gaas", "si_gaas"),
        ("si-si", "si_si"),
        ("zno-cds-cigs", "zno_cds_cigs"),
    ],
)
def test_examples_are_the_reference_devices(example, name):
    expected = json.loads((DATA / "reference" / f"{name}.json").read_text())
    curve = ddhet.jv(ddhet.load(example), expected["voltage_V"][::5])
    assert difference(curve.current, expected["current_mA_cm2"][::5], curve.jsc) < 1e-3
