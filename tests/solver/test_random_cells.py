"""Seeded random cells, and one cell for each way in which they have been hard to solve."""

import numpy as np
import pytest
from random_cells import FAMILIES, random_cell
from support import difference

import ddhet


def both_methods(device, per_layer=80):
    nodes = per_layer * len(device.layers)
    coupled, monolithic = (
        ddhet.jv(device, nodes=nodes, method=m) for m in ("coupled", "monolithic")
    )
    assert difference(coupled.current, monolithic.current, monolithic.jsc) < 1e-8
    assert max(coupled.current_imbalance, monolithic.current_imbalance) < 1e-5
    return coupled


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", FAMILIES)
def test_random_cells_converge_to_one_answer(family, seed):
    both_methods(random_cell(seed, family))


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        pytest.param("sun", 11, id="pivoting must not mix the fields"),
        pytest.param("sun", 28, id="a continuous interface with a barrier of 2 eV"),
        pytest.param("real", 11, id="Poisson steps that leap across the filling of traps"),
        pytest.param("real", 361, id="a first guess deep in a band"),
        pytest.param("real", 1286, id="an absorber cut off for both carriers"),
        pytest.param("real", 4625, id="a total current of 1e-13 of what an interface recombines"),
        pytest.param("undoped", 34, id="a photocurrent of 1e-17 of the generated one"),
    ],
)
def test_cells_that_need_precision(family, seed):
    assert both_methods(random_cell(seed, family)).jsc > 0


def test_a_sharp_front_of_injected_carriers():
    curve = ddhet.jv(random_cell(164, "dark"), nodes=600, method="monolithic")
    assert all(curve.current[1:] > curve.current[:-1])
    assert curve.current_imbalance < 1e-6


def test_a_curve_that_turns_back_is_followed_to_its_other_branch():
    with pytest.warns(UserWarning, match="S-shaped"):
        curve = both_methods(random_cell(140, "dark"), per_layer=150)
    assert curve.current[-1] > 100 * curve.current[-2]


@pytest.mark.parametrize("seed", [5, 7, 13])
def test_the_default_mesh_is_close_to_one_eight_times_finer(seed):
    device = random_cell(seed)
    curve = ddhet.jv(device)
    fine = ddhet.jv(device, nodes=8 * curve.solver.nodes, method="monolithic")
    error = difference(curve.current, fine.current, fine.jsc)
    assert error < 2e-3
    assert error == pytest.approx(curve.mesh_error, rel=0.5)


@pytest.mark.parametrize("method", ["coupled", "gummel", "monolithic"])
def test_a_floating_base_in_a_wide_gap_settles_where_symmetry_puts_it(method):
    # The base conducts some 1e45 times better than it leaks. Reversing the bias must mirror it.
    layers = [ddhet.Layer(material="ZnS", thickness=1, doping=d) for d in (1e18, -1e17, 1e18)]
    device = ddhet.Device(layers)
    forward, reverse = (ddhet.jv(device, [v], method=method, nodes=300) for v in (0.5, -0.5))
    assert forward.current[0] > 0
    assert reverse.current == pytest.approx(-forward.current, rel=1e-8, abs=0)
    # The reverse-biased junction takes most of the voltage: the other needs only some 2 kT
    # for each factor of e by which its recombination must grow.
    level = forward.profiles["last_bias"].efp[150]
    assert -0.2 < level < 0
    assert reverse.profiles["last_bias"].efp[149] == pytest.approx(0.5 + level, abs=1e-8)


def sealed_absorber():
    """Each barrier of 2 eV leaks some 1e-30 of what recombines."""
    absorber = ddhet.Layer(material="GaAs", thickness=0.3, doping=-1e16, generation=1e21)
    shell = ddhet.Layer(material="GaAs", thickness=0.05, doping=0, bandgap=5.4, affinity=2.07)
    return ddhet.Device([shell, absorber, shell])


def test_gummel_warns_where_it_cannot_see_a_layer_move():
    with pytest.warns(UserWarning, match="stopped short"):
        ddhet.jv(sealed_absorber(), [0.1], method="gummel", nodes=150)


@pytest.mark.parametrize("method", ["coupled", "monolithic"])
def test_a_lit_absorber_between_insulators_settles_where_symmetry_puts_it(method):
    device = sealed_absorber()
    forward, reverse = (
        ddhet.jv(device, [v], method=method, nodes=300).profiles["last_bias"] for v in (0.5, -0.5)
    )
    inside = forward.layer == 1
    assert reverse.efn[inside][::-1] == pytest.approx(forward.efn[inside] + 0.5, abs=1e-7)
    assert np.ptp(forward.efn[inside]) < 0.01 < np.min(forward.efn[inside] - forward.efp[inside])
