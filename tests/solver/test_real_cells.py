"""Devices with defects, gradings, barriers and resistances, against closed forms."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from support import DATA, difference, summary

import ddhet

CHARGE, KT, EPSILON = 1.602176634e-19, 8.617333262e-5 * 300, 8.8541878128e-14
EVERY_LAW = DATA / "every-law.toml"
VOLTAGES = [-0.3, 0, 0.3, 0.5, 0.7]
OHMIC = ddhet.Contact(velocity_n=1e13, velocity_p=1e13)
PURE = {"material": "Si", "lifetime_n": 1e9, "lifetime_p": 1e9, "radiative": 0}


@pytest.fixture(scope="module")
def every_law():
    return ddhet.jv(ddhet.load(EVERY_LAW), VOLTAGES, nodes=300)


@pytest.mark.parametrize("method", ["gummel", "monolithic"])
def test_every_law_works_with_every_method(every_law, method):
    other = ddhet.jv(every_law.device, VOLTAGES, nodes=300, method=method)
    assert difference(other.current, every_law.current, every_law.jsc) < 1e-6
    for name, profile in every_law.profiles.items():
        assert other.profiles[name].jn == pytest.approx(profile.jn, abs=1e-3)


def test_every_law_works_on_layers_cut_among_ranks(every_law):
    found = summary(EVERY_LAW, "--voltages=-0.3,0,0.3,0.5,0.7", "--nodes", 300, ranks=6)
    assert difference(found["current_mA_cm2"], every_law.current, every_law.jsc) < 1e-8
    lost = [entry["mA_cm2"] for entry in found["losses"]["short_circuit"]["lost"]]
    own = [loss.current for loss in every_law.profiles["short_circuit"].losses]
    assert lost == pytest.approx(own, abs=1e-7)


def test_losses_add_up_to_the_generated_current(every_law):
    made = 1e20 * 1e-5 + 1e-4 * (4e21 - 1e20) / np.log(40)
    assert every_law.generated == pytest.approx(1e3 * CHARGE * made, rel=1e-6)
    for name in ("short_circuit", "max_power", "open_circuit"):
        profile = every_law.profiles[name]
        total = sum(loss.current for loss in profile.losses) - profile.current
        assert total == pytest.approx(every_law.generated, rel=1e-7)
    found = {(loss.place, loss.mechanism) for loss in profile.losses if loss.current > 0}
    assert found >= {
        ("window", "Auger"), ("absorber", "deep"), ("absorber", "Shockley-Read-Hall"),
        ("window/absorber", "defect 2"), ("absorber/back", "recombination velocity"),
        ("right", "electrons"), ("shunt", "leakage"),
    }  # fmt: skip
    assert ("window", "Shockley-Read-Hall") not in found
    assert every_law.current_imbalance < 1e-6


def test_every_law_leaves_equilibrium_at_rest():
    curve = ddhet.jv(ddhet.load(EVERY_LAW), [0], dark=True, nodes=150)
    profile = curve.profiles["equilibrium"]
    assert not np.any([profile.jn, profile.jp, profile.recombination])


def test_every_law_is_of_second_order():
    # A table's corner falls anywhere between two nodes, which scatters the order about two.
    smooth = ddhet.load(EVERY_LAW, {"layer.absorber.mobility_n": {"left": 100, "right": 30}})
    coarse, middle, fine = (
        ddhet.jv(smooth, [0, 0.5], nodes=3 * cells + 3).current for cells in (200, 400, 800)
    )
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx([2, 2], abs=0.15)


def test_a_summary_reruns_every_law(every_law, tmp_path):
    every_law.save(tmp_path, plots=False)
    again = ddhet.jv(ddhet.load(tmp_path / "summary.json"), nodes=300)
    assert again.current == pytest.approx(every_law.current, rel=1e-9)


def test_sensitivities_to_the_new_keys_match_differences():
    device = ddhet.load(EVERY_LAW)
    keys = [
        "series_resistance", "shunt_resistance", "layer.absorber.defect.deep.energy",
        "layer.absorber.composition.right", "layer.absorber.thickness",
        "interface.1.defect.1.density", "contact.right.work_function",
    ]  # fmt: skip
    found = ddhet.jv(device, [0, 0.4, 0.8], nodes=150, sensitivity=keys).sensitivity
    for key in keys:
        step = 1e-4 * found[key].value
        low, high = (
            ddhet.jv(device.with_values({key: found[key].value + s}), [0, 0.4, 0.8], nodes=150)
            for s in (-step, step)
        )
        for name in ("jsc", "voc", "pmax"):
            change = (getattr(high, name) - getattr(low, name)) / 2
            assert getattr(found[key], name) * step == pytest.approx(change, rel=2e-3, abs=1e-9)


def test_a_neutral_defect_at_the_intrinsic_level_is_a_pair_of_lifetimes():
    device = ddhet.load("cigs-cds")
    trap = {"density": 1e14, "sigma_n": 1 / (1e21 * 2e-9), "sigma_p": 1 / (1e21 * 1e-6)}
    with_trap = device.with_values({"layer.CIGS.defect": [trap]})
    assert with_trap.layers[1].lifetime_n is None
    one, other = (ddhet.jv(d, VOLTAGES, nodes=200) for d in (device, with_trap))
    assert difference(other.current, one.current, one.jsc) < 1e-9


@pytest.mark.filterwarnings("ignore:.*outside the gap")
def test_shallow_acceptors_are_doping_also_at_the_contact():
    device = ddhet.load("cigs-cds", {"anode": "right"})
    shallow = {"type": "acceptor", "density": -device.layers[1].doping, "reference": "valence"}
    shallow |= {"energy": -0.4, "sigma_n": 1e-30, "sigma_p": 1e-15}
    layer = replace(device.layers[1], doping=0, defects=[shallow])
    one, other = (
        ddhet.jv(d, VOLTAGES, nodes=200)
        for d in (device, replace(device, layers=[device.layers[0], layer]))
    )
    assert difference(other.current, one.current, one.jsc) < 1e-6


def test_an_ideal_absorber_reaches_its_radiative_limit():
    absorber = ddhet.Layer(
        thickness=1, permittivity=12, affinity=4, bandgap=1.4, nc=1e18, nv=1e19, radiative=1e-10,
        mobility_n=1e6, mobility_p=1e6, absorption={"wavelength": [500, 700], "alpha": [2e4, 2e4]},
    )  # fmt: skip
    device = ddhet.Device(
        [absorber],
        left=ddhet.Contact(barrier_n=0.05, velocity_n=1e10, velocity_p=0),
        right=ddhet.Contact(barrier_p=0.05, velocity_n=0, velocity_p=1e10),
        light=ddhet.Light(wavelength=600, power=50),
    )
    curve = ddhet.jv(device)
    absorbed = 50 / (1239.841984 / 600) * -np.expm1(-2)
    emitted = 1e3 * CHARGE * 1e-10 * 1e37 * np.exp(-1.4 / KT) * 1e-4
    assert curve.jsc == pytest.approx(absorbed, rel=1e-5)
    assert curve.voc == pytest.approx(KT * np.log1p(absorbed / emitted), abs=1e-5)


def test_a_graded_base_follows_kroemers_integral():
    base = ddhet.Layer(
        **PURE, thickness=20, doping=-1e18, bandgap={"left": 1.1, "right": 1.2},
        affinity={"left": 4.27, "right": 4.17}, diffusivity_n={"left": 30, "right": 10},
    )  # fmt: skip
    emitter = ddhet.Layer(**PURE, thickness=1, doping=1e19, diffusivity_p=1e-6)
    curve = ddhet.jv(ddhet.Device([emitter, base], left=OHMIC, right=OHMIC), [0.4])
    s = (np.arange(10_000) + 0.5) / 10_000
    gummel = 20e-4 * np.mean(1e18 / ((30 - 20 * s) * 2.83e38 * np.exp(-(1.1 + 0.1 * s) / KT)))
    assert curve.current[0] == pytest.approx(1e3 * CHARGE / gummel * np.exp(0.4 / KT), rel=1e-3)


def test_a_doping_step_inside_a_layer_is_a_junction_of_two():
    common = {"material": "Si", "generation": 1e20}
    table = {"x": [0, 0.7, 0.7 + 1e-9, 2], "values": [1e17, 1e17, -1e16, -1e16]}
    one = [ddhet.Layer(**common, thickness=2, doping=table)]
    two = [ddhet.Layer(**common, thickness=t, doping=d) for t, d in ((0.7, 1e17), (1.3, -1e16))]
    graded, stacked = (ddhet.jv(ddhet.Device(x), VOLTAGES[:4]) for x in (one, two))
    assert difference(graded.current, stacked.current, stacked.jsc) < 1e-3


def test_a_narrow_peak_in_a_table_is_not_stepped_over():
    window, absorber = ddhet.load("cigs-cds").layers

    def piece(name, thickness, density):
        trap = {"density": density, "sigma_n": 1e-14, "sigma_p": 1e-14}
        return replace(absorber, name=name, thickness=thickness, defects=[trap])

    table = {"x": [0, 0.3, 0.301, 0.304, 0.305, 2], "values": [0, 0, 1e19, 1e19, 0, 0]}
    ramps = {"x": [0, 0.001, 0.004, 0.005], "values": [0, 1e19, 1e19, 0]}
    cut = [piece("a", 0.3, 0), piece("b", 0.005, ramps), piece("c", 1.695, 0)]
    whole, stacked, without = (
        ddhet.jv(ddhet.Device([window, *layers]), [0, 0.3])
        for layers in ([piece("a", 2, table)], cut, [absorber])
    )
    assert difference(whole.current, stacked.current, stacked.jsc) < 1e-3
    assert whole.jsc < 0.8 * without.jsc
    plane = ddhet.Device([window, piece("a", 2, table)], geometry=ddhet.Geometry(width=1))
    with pytest.warns(UserWarning, match="narrower than the 2D mesh"):
        ddhet.jv(plane, [0], nodes=150)


@pytest.mark.parametrize(
    ("values", "doubt"),
    [
        ({"layer.2.defect.1.energy": -0.4}, "defect 1 lies outside the gap"),
        ({"layer.back.defect.1.energy": 0.9}, "defect 1 lies outside the gap"),
        ({"layer.back.composition": 0.3}, "composition changes nothing"),
        ({"contact.right.barrier_p": 5.1}, "3.8 eV inside a band"),
        ({"interface.1.defect.1.density": 1e17}, "denser than a layer of atoms"),
    ],
)
def test_likely_slips_get_a_warning(values, doubt):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ddhet.load(EVERY_LAW)
    with pytest.warns(UserWarning, match=doubt):
        ddhet.load(EVERY_LAW, values)


def test_light_beside_stated_generation_gives_no_efficiency():
    device = ddhet.load("cigs-cds", {"light.spectrum": "AM1.5G", "light.suns": 0.01})
    curve = ddhet.jv(device, [0, 0.5, 0.7], nodes=60)
    assert curve.pmax > 1
    assert curve.efficiency is None


def test_a_material_that_would_change_nothing_is_refused():
    with pytest.raises(ddhet.DeviceError, match="states all its properties"):
        ddhet.load(DATA / "format-1" / "summary.json", {"layer.1.material": "ZnS"})


@pytest.mark.parametrize(
    "barrier", [{"barrier_n": 0.6}, {"barrier_p": 0.5}, {"work_function": 4.87}]
)
def test_a_schottky_diode_emits_over_its_barrier(barrier):
    layer = ddhet.Layer(**PURE, thickness=1, doping=1e16, diffusivity_n=1e6)
    metal = ddhet.Contact(velocity_n=1e5, velocity_p=0, **barrier)
    curve = ddhet.jv(ddhet.Device([layer], left=metal, right=OHMIC), [-0.5, 0.1, 0.2])
    expected = 1e3 * CHARGE * 1e5 * 2.83e19 * np.exp(-0.6 / KT) * np.expm1(curve.voltage / KT)
    assert curve.current == pytest.approx(expected, rel=1e-4)


def test_a_sheet_charge_is_screened_as_grahames_equation_says():
    layers = [ddhet.Layer(**PURE, thickness=1, doping=1e17, name=name) for name in "ab"]
    sheet = ddhet.Interface(between=["a", "b"], sheet_charge=-5e11)
    profile = ddhet.jv(ddhet.Device(layers, [sheet]), [0]).profiles["equilibrium"]
    bend = (profile.psi.min() - profile.psi[0]) / KT
    each_side = np.sqrt(2 * 11.9 * EPSILON * KT / CHARGE * 1e17 * (np.expm1(bend) - bend))
    assert 2 * each_side == pytest.approx(5e11, rel=1e-3)


def test_an_interface_velocity_recombines_like_a_contact():
    # Both sides are p-type, so the electrons' velocity alone counts, from the one side they reach.
    device = ddhet.load("cigs-cds", {"contact.right.velocity_n": 2e4})
    wall = replace(device.layers[1], name="wall", thickness=0.01, generation=0)
    wall = replace(wall, bandgap=wall.bandgap + 1, affinity=wall.affinity - 1)
    back = ddhet.Interface(between=["CIGS", "wall"], velocity_n=2e4, velocity_p=1e7)
    back = replace(back, transport="continuous")
    walled = replace(device, layers=[*device.layers, wall], interfaces=[*device.interfaces, back])
    one, other = (ddhet.jv(d, VOLTAGES[:4]) for d in (device, walled))
    assert difference(other.current, one.current, one.jsc) < 1e-4


@pytest.mark.parametrize(("series", "shunt"), [(2, None), (None, 300), (5, 100), (3000, 1e4)])
def test_resistances_shear_the_bare_curve(series, shunt):
    device, mesh = ddhet.load("cigs-cds"), {"nodes": 200, "uniform_mesh": True}
    bare = ddhet.jv(device, [-0.5, 0, 0.55, 0.62, 0.625, 0.65], **mesh)
    current = bare.current + 1e3 * bare.voltage / (shunt or np.inf)
    voltage = bare.voltage + 1e-3 * current * (series or 0)
    wired = replace(device, series_resistance=series, shunt_resistance=shunt)
    assert difference(ddhet.jv(wired, voltage, **mesh).current, current, bare.jsc) < 1e-8


def test_a_series_resistance_leaves_tiny_currents_alone_after_large_ones():
    device, voltages = ddhet.load("gaas-cell"), [-1.4, 0.02, 0.1, 0.3]
    flipped = replace(device, anode="left" if device.layers[0].doping > 0 else "right")
    bare, wired = (
        ddhet.jv(replace(flipped, series_resistance=x), voltages, dark=True, nodes=150)
        for x in (None, 2)
    )
    assert bare.current[0] < -1e3
    assert wired.current[1:] == pytest.approx(bare.current[1:], rel=1e-6, abs=0)


def test_temperature_laws_give_the_values_that_they_state():
    laws = {"varshni_alpha": 4.73e-4, "varshni_beta": 636, "mobility_exponent_n": -2.4}
    narrowing = 4.73e-4 * (400**2 / 1036 - 300**2 / 936)
    stated = {"bandgap": 1.1 - narrowing, "diffusivity_n": 37.6 * (4 / 3) ** -2.4}
    one, other = (
        ddhet.jv(
            ddhet.Device(
                [ddhet.Layer(material="Si", thickness=1, doping=d, **x) for d in (1e17, -1e16)],
                temperature=400,
            ),
            [0.2, 0.5],
            nodes=200,
            uniform_mesh=True,
        )
        for x in (laws, stated)
    )
    assert one.current == pytest.approx(other.current, rel=1e-9)


def test_an_offsets_uncertainty_reaches_the_figures_of_merit():
    device = ddhet.load("cigs-cds", {"interface.1.delta_ec": -0.3})
    uncertain = ddhet.jv(device.with_values({"interface.1.uncertainty": 1e-3}), nodes=100)
    slopes = ddhet.jv(device, nodes=100, sensitivity=True).sensitivity[
        "interface.CdS/CIGS.delta_ec"
    ]
    for name in ("jsc", "voc", "pmax"):
        expected = 1e-3 * abs(getattr(slopes, name))
        assert uncertain.uncertainty[name] == pytest.approx(expected, rel=0.05)
    assert uncertain.summary()["uncertainty"]["voc_V"] == uncertain.uncertainty["voc"]
