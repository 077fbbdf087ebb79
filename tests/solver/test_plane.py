"""The 2D solver against the 1D one, against DEVSIM, and against itself by symmetry."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from random_cells import random_cell
from support import DATA, cli, difference, summary

import ddhet
from ddhet.device.geometry import Geometry, GrainBoundary, Region
from ddhet.subdomain.plane.dirichlet import DirichletProblem

PILLAR = DATA / "plane" / "cigs_cds_pillar_2d.toml"
VOLTAGES = [-0.2, 0, 0.3, 0.55, 0.7]
TRAP = {"type": "donor", "density": 1e11, "sigma_n": 1e-14, "sigma_p": 1e-15}


def box(layer, x0, x1, y0, y1):
    return Region(layer=layer, polygon=[[x0, y0], [x1, y0], [x1, y1], [x0, y1]])


def shaped(example, width=0.5, **geometry):
    return replace(ddhet.load(example), geometry=Geometry(width=width, **geometry))


def every_law():
    return ddhet.load(DATA / "every-law.toml")


@pytest.mark.parametrize("method", ["monolithic", "coupled"])
@pytest.mark.parametrize(
    ("stack", "sides"),
    [
        (ddhet.load("cigs-cds"), "mirror"),
        (ddhet.load("si-si"), "periodic"),
        (ddhet.load("si-zns-dft"), "mirror"),
        (every_law(), "mirror"),
    ],
    ids=["thermionic", "continuous", "blocked", "every law"],
)
def test_a_planar_device_is_its_stack(stack, sides, method):
    line = ddhet.jv(stack, VOLTAGES, nodes=120)
    planar = replace(stack, geometry=Geometry(width=0.3, sides=sides))
    plane = ddhet.jv(planar, VOLTAGES, nodes=360, method=method)
    assert difference(plane.current, line.current, line.jsc) < 1e-6
    assert (plane.voc, plane.pmax) == pytest.approx((line.voc, line.pmax), rel=1e-6)
    assert plane.current_imbalance < 1e-6
    ours, theirs = (x.profiles["short_circuit"] for x in (plane, line))
    for layer in range(len(stack.layers)):
        on_plane, on_line = ours.layer == layer, theirs.layer == layer
        efn = np.interp(theirs.x[on_line], ours.x[on_plane], ours.efn[on_plane])
        assert efn == pytest.approx(theirs.efn[on_line], abs=1e-5)
    lost = {(x.place, x.mechanism): x.current for x in theirs.losses}
    assert {(x.place, x.mechanism): x.current for x in ours.losses} == pytest.approx(lost, abs=1e-5)


@pytest.mark.parametrize(
    ("stack", "voltages"),
    [
        (
            ddhet.Device(
                [ddhet.Layer(material="Si", thickness=1, doping=x) for x in (1e19, -1e17, 1e18)]
            ),
            [-0.1, 0.1],
        ),
        (ddhet.load("cigs-cds", {"anode": "left", "contact.left.velocity_n": 1e14}), [-0.6, -0.3]),
    ],
    ids=["n-p-n", "anode on the n side"],
)
def test_small_currents_of_majority_carriers_are_not_lost_to_rounding(stack, voltages):
    nodes = 40 * len(stack.layers)
    line = ddhet.jv(stack, voltages, nodes=nodes)
    plane = ddhet.jv(replace(stack, geometry=Geometry(width=1)), voltages, nodes=3 * nodes)
    assert difference(plane.current, line.current, line.jsc) < 1e-6


def test_one_materials_bad_option_ends_the_job_on_all_ranks():
    words = ("--nodes", 200, "--method", "coupled", "-layer1_pc_type", "bogus")
    result = cli(PILLAR, *words, ranks=2)
    assert result.returncode == 2
    assert "PETSc refuses" in result.stderr


def test_no_rank_is_left_with_nothing_but_a_contact():
    # Six equal strips of these 36 nodes, electrodes included, would begin and end with one.
    planar = ("si-si", "--set", "geometry.width=1", "--nodes", 30, "--voltages", 0, "--dark")
    assert summary(*planar, ranks=6)["current_mA_cm2"] == pytest.approx([0], abs=1e-12)


def test_a_solve_that_overflows_does_not_spoil_the_next(monkeypatch):
    stack = random_cell(35)
    line = ddhet.jv(stack, nodes=60 * len(stack.layers))
    planar = replace(stack, geometry=Geometry(width=1))
    calls, solve = itertools.count(), DirichletProblem.factorise

    def spoiled(problem, jacobian):
        solve(problem, jacobian * (np.nan if next(calls) == 40 else 1))

    monkeypatch.setattr(DirichletProblem, "factorise", spoiled)
    plane = ddhet.jv(planar, nodes=180 * len(stack.layers))
    assert difference(plane.current, line.current, line.jsc) < 1e-6


def test_the_pillar_matches_devsim_on_the_default_mesh():
    reference = json.loads(PILLAR.with_suffix(".json").read_text())
    curve = ddhet.jv(ddhet.load(PILLAR))
    error = difference(curve.current, reference["current_mA_cm2"], curve.jsc)
    assert error < 3e-3
    assert curve.mesh_error == pytest.approx(error, abs=7e-4)
    assert curve.voc == pytest.approx(reference["voc_V"], abs=2e-4)
    for field in curve.fields.values():
        assert field.contact_currents == pytest.approx([field.current] * 2, abs=1e-6 * curve.jsc)


@pytest.mark.parametrize(
    ("method", "ranks"),
    [("coupled", 1), ("monolithic", 2), ("coupled", 2), ("monolithic", 3), ("coupled", 5)],
)
def test_ranks_and_methods_give_one_answer(method, ranks):
    alone = ddhet.jv(ddhet.load(PILLAR), [0, 0.1], nodes=400)
    words = ("--voltages", "0,0.1", "--nodes", 400, "--method", method)
    found = summary(PILLAR, *words, ranks=ranks)
    assert found["solver"]["ranks"] == ranks
    assert difference(found["current_mA_cm2"], alone.current) < 1e-7
    assert found["checks"]["current_imbalance"] < 1e-6


def test_a_periodic_cell_is_two_mirrored_halves():
    half = shaped("cigs-cds", regions=[box("CdS", 0.2, 1.2, 0, 0.1)])
    whole = shaped("cigs-cds", 1, sides="periodic", regions=[box("CdS", 0.2, 1.2, 0.1, 0.3)])
    one, other = (ddhet.jv(d, [0, 0.55], nodes=n) for d, n in ((half, 1500), (whole, 3500)))
    assert difference(other.current, one.current, one.jsc) < 5e-3


def test_a_grain_boundary_across_the_stack_is_an_interface():
    trap = TRAP | {"reference": "valence", "energy": 0.5}
    line = GrainBoundary(line=[[0.7, 0], [0.7, 0.5]], defects=[trap], sheet_charge=-2e10)
    plane = ddhet.jv(shaped("cigs-cds", grain_boundaries=[line]), VOLTAGES, nodes=5000)
    stack = ddhet.load("cigs-cds")
    window, absorber = stack.layers
    halves = [replace(absorber, thickness=0.5), replace(absorber, name="back", thickness=1.5)]
    # An interface's traps capture from each of its two sides.
    trap |= {"sigma_n": TRAP["sigma_n"] / 2, "sigma_p": TRAP["sigma_p"] / 2}
    inner = ddhet.Interface(between=["CIGS", "back"], defects=[trap], sheet_charge=-2e10)
    cut = replace(stack, layers=[window, *halves], interfaces=[*stack.interfaces, inner])
    expected = ddhet.jv(cut, VOLTAGES)
    assert difference(plane.current, expected.current, expected.jsc) < 2e-3
    assert difference(ddhet.jv(stack, VOLTAGES).current, expected.current, expected.jsc) > 0.05
    lost = [
        {x.kind: x.current for x in c.profiles["short_circuit"].losses} for c in (plane, expected)
    ]
    assert lost[0]["grain boundary"] == pytest.approx(lost[1]["interface"], rel=0.01)


@pytest.mark.parametrize("method", ["monolithic", "coupled"])
def test_three_materials_meet_and_losses_add_up(method):
    stack = every_law()
    through = Geometry(width=0.4, regions=[box("window", 0.1, 1.15, 0, 0.1)])
    curve = ddhet.jv(replace(stack, geometry=through), [0, 0.1], nodes=700, method=method)
    field = curve.fields["short_circuit"]
    lost = sum(loss.current for loss in field.losses)
    assert lost - field.current == pytest.approx(curve.generated, rel=1e-6)
    assert curve.current_imbalance < 1e-6
    rest = curve.fields["equilibrium"]
    corner = np.flatnonzero(np.isclose(rest.x, 1.1) & np.isclose(rest.y, 0.1))
    line = ddhet.jv(stack, [0], nodes=30).profiles["equilibrium"]
    assert rest.layer[corner].tolist() == [0, 1, 2]
    assert np.diff(rest.psi[corner]) == pytest.approx(np.diff(line.psi)[np.diff(line.layer) > 0])


@pytest.mark.parametrize("method", ["monolithic", "coupled"])
def test_a_planar_device_has_its_stacks_quantum_efficiency(method):
    stack = every_law().with_values({"light.spectrum": "AM1.5G", "light.back_reflection": 0.5})
    planar, probe = replace(stack, geometry=Geometry(width=0.3)), [400, 700, 1000]
    line = ddhet.eqe(stack, probe, bias_voltage=0.4, nodes=120)
    plane = ddhet.eqe(planar, probe, bias_voltage=0.4, nodes=360, method=method)
    for name in ("collected", "absorbed", "reflectance", "transmittance"):
        assert getattr(plane, name) == pytest.approx(getattr(line, name), abs=1e-7)
    assert plane.jsc == pytest.approx(line.jsc, rel=1e-7)


def test_the_pillars_quantum_efficiency_is_a_finite_probes_on_any_ranks(tmp_path):
    regions, light = [box("CdS", 0.2, 1.2, 0, 0.1)], ddhet.Light(wavelength=800, power=1)
    dark = shaped("cigs-cds", regions=regions).with_values(
        {f"layer.{x}.generation": 0 for x in "12"}
    )
    curve = ddhet.jv(replace(dark, light=light), [0], nodes=400)
    curve.save(tmp_path, plots=False)
    words = ("--wavelengths", "500,800", "--nodes", 400, "--method", "coupled")
    found = summary("eqe", tmp_path / "summary.json", *words, ranks=3)
    assert found["eqe"][1] == pytest.approx(curve.jsc / (800 / 1239.842), rel=1e-3)


def test_a_strip_contact_has_its_spreading_resistance():
    ohmic = {"velocity_n": 1e14, "velocity_p": 1e14}
    device = ddhet.Device(
        [ddhet.Layer(material="Si", thickness=3, doping=1e17)],
        left=ddhet.Contact(**ohmic, spans=[[0, 0.3]]),
        right=ddhet.Contact(**ohmic),
        anode="left",
        geometry=Geometry(width=1),
    )
    curve = ddhet.jv(device, [0.001], nodes=4000)
    conductivity = 1.602176634e-19 * 1e17 * 37.6 / (8.617333262e-5 * 300)
    length = 3 - 2 / np.pi * np.log(np.sin(np.pi * 0.3 / 2))  # by conformal mapping, in µm
    assert curve.current[0] == pytest.approx(conductivity / (1e-4 * length), rel=3e-3)
    field = curve.fields["last_bias"]
    assert field.jn[0, field.x > 2.5] == pytest.approx(curve.current[0], rel=2e-3)


@pytest.mark.parametrize(
    "setting",
    [{"method": "gummel"}, {"history": True}, {"sensitivity": True}, {"rule": "anderson"}],
)
def test_what_only_stacks_have_is_refused_by_name(setting):
    with pytest.raises(ddhet.DeviceError, match="is for 1D stacks"):
        ddhet.jv(ddhet.load(PILLAR), **setting)
