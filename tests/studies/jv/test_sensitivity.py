"""Sensitivities against central differences of whole sweeps."""

import pytest
from support import cli, summary

import ddhet

FIGURES = ("jsc", "voc", "fill_factor", "pmax")
KEYS = [
    "temperature",
    "interface.CdS/CIGS.delta_ev",
    "interface.ZnO/CdS.richardson_n",
    "contact.right.velocity_n",
    *(
        f"layer.CIGS.{key}"
        for key in (
            "thickness",
            "doping",
            "generation",
            "permittivity",
            "affinity",
            "bandgap",
            "nc",
            "mobility_n",
            "diffusivity_p",
            "lifetime_n",
            "lifetime_p",
            "radiative",
        )
    ),
    "layer.CdS.thickness",
    "layer.CdS.doping",
]


def assert_matches_differences(device, keys, **options):
    options = {"voltages": [0, 0.5, 0.7], "nodes": 150, **options}
    curve = ddhet.jv(device, sensitivity=keys, **options)
    assert set(curve.sensitivity) >= set(keys)
    assert len(curve.sensitivity) == len(keys) + len(device.interfaces)
    for key, found in curve.sensitivity.items():
        size = 0.1 if found.unit in ("V", "eV") else abs(found.value)
        above, below = (
            ddhet.jv(device.with_values({key: found.value + sign * 1e-3 * size}), **options)
            for sign in (1, -1)
        )
        for name in FIGURES:
            expected = (getattr(above, name) - getattr(below, name)) / (2e-3 * size)
            negligible = 1e-7 * getattr(curve, name) / size
            assert getattr(found, name) == pytest.approx(expected, rel=1e-3, abs=negligible), (
                key,
                name,
            )


def test_twenty_parameters_of_a_three_layer_cell():
    assert_matches_differences(ddhet.load("zno-cds-cigs"), KEYS, method="monolithic")


@pytest.mark.parametrize(
    ("example", "method"), [("cigs-cds", "coupled"), ("si-zns", "coupled"), ("si-si", "gummel")]
)
def test_offsets_by_decomposed_methods(example, method):
    keys = ["temperature", "layer.1.doping", "layer.2.thickness"]
    assert_matches_differences(ddhet.load(example), keys, method=method)


def test_on_ranks_that_cut_layers():
    words = ("--voltages", "0,0.7", "--nodes", 200, "--sensitivity", "layer.CIGS.thickness")
    alone, spread = (summary(*words, ranks=ranks)["sensitivity"] for ranks in (1, 5))
    assert list(alone) == ["interface.CdS/CIGS.delta_psi", "layer.CIGS.thickness"]
    for key in alone:
        assert spread[key].pop("unit") == alone[key].pop("unit")
        assert spread[key].pop("efficiency_percent") is alone[key].pop("efficiency_percent") is None
        assert spread[key] == pytest.approx(alone[key], rel=1e-4)


def test_figures_that_do_not_exist_have_no_derivative():
    (found,) = ddhet.jv(
        ddhet.load("cigs-cds"), [0], nodes=60, sensitivity=True
    ).sensitivity.values()
    assert found.jsc > 0
    assert (found.voc, found.pmax, found.fill_factor) == (None, None, None)


@pytest.mark.parametrize(
    ("key", "message"), [("layer.CIGS.dopping", "'doping'"), ("layer.1.name", "number")]
)
def test_a_bad_key_is_refused(key, message):
    result = cli("--sensitivity", key)
    assert result.returncode == 2
    assert message in result.stderr
