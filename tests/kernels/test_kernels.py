"""The compiled core against the C library, dense solves, and itself on plainer instructions."""

import importlib
import json
import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from support import DATA, difference, python, summary

import ddhet
from ddhet.kernels import variant
from ddhet.subdomain.elimination import Elimination
from ddhet.subdomain.terms import empty_slopes


@pytest.fixture(scope="module", params=sorted({"baseline", variant()}))
def library(request):
    return importlib.import_module(f"ddhet.kernels.{request.param}.compiled")


def test_elementary_functions_are_good_to_four_units_in_the_last_place(library):
    random = np.random.default_rng(0)
    small = random.choice([-1, 1], 3000) * 10 ** random.uniform(-300, 0, 3000)
    for x in (*small, *random.uniform(-2, 2, 3000), *random.uniform(-708, 709, 3000)):
        assert abs(library.exp(x) - math.exp(x)) <= 4 * math.ulp(math.exp(x))
        assert abs(library.expm1(x) - math.expm1(x)) <= 4 * math.ulp(math.expm1(x))
    for x in (*small, *random.uniform(-1, 3, 3000), *10 ** random.uniform(0, 300, 3000)):
        assert abs(library.log1p(x) - math.log1p(x)) <= 4 * math.ulp(math.log1p(x))


@given(st.floats(710, allow_infinity=True))
def test_elementary_functions_saturate_and_pass_nan_on(library, x):
    assert library.exp_and_expm1(x) == (math.inf, math.inf)
    assert library.exp_and_expm1(-x) == (0, -1)
    assert np.isnan([f(math.nan) for f in (library.exp, library.expm1, library.log1p)]).all()


@given(st.integers(1, 6), st.integers(2, 9), st.data())
def test_elimination_equals_a_dense_solve(width, nodes, data):
    held = data.draw(st.integers(0, width))
    crossed = np.array(sorted(data.draw(st.sets(st.integers(0, nodes - 2)))), np.intp)
    random, own = np.random.default_rng(data.draw(st.integers(0, 99))), np.arange(width)
    slopes = empty_slopes(width, nodes, nodes - 1, crossed)
    for array in slopes[:4]:
        array += random.uniform(-0.1, 0.1, array.shape)
    slopes.sink[own, own] += 1
    slopes.drive[:, own, own] += np.reshape([-1, 1], (2, 1, 1))

    dense = np.zeros((nodes, width, 2) * 2)
    for node in range(nodes):
        dense[node, :, 0, node, :, 0] = slopes.sink[..., node]
    for edge in range(nodes - 1):
        dense[edge, own, 0, edge, own, 1], dense[edge + 1, own, 0, edge, own, 1] = 1, -1
        dense[edge, own, 1, edge, own, 1] = slopes.resistance[:, edge]
        for end in range(2):
            dense[edge, :, 1, edge + end, :, 0] = slopes.drive[end, ..., edge]
    for place, edge in enumerate(crossed):
        for end in range(2):
            dense[edge + end, :, 0, edge + 1 - end, :, 0] = slopes.across[end, ..., place]
    dense[-1, own, 1, -1, own, 1] = 1
    for node in (0, -1):
        dense[node, :held, 0] = 0
        dense[node, own[:held], 0, node, own[:held], 0] = 1
    sides = random.normal(size=(nodes, 2, 2 * width))
    sides[-1, :, 1::2] = 0
    size = sides[:, 0].size
    expected = np.linalg.solve(dense.reshape(size, size), sides.swapaxes(1, 2).reshape(size, 2))

    factors = Elimination(slopes, 0, width, held)
    factors.factorise()
    factors.solve(sides)
    assert sides.swapaxes(1, 2).reshape(size, 2) == pytest.approx(expected, abs=1e-11)


def test_the_baseline_library_gives_the_same_curve():
    script = f"""
import ddhet.kernels
ddhet.kernels.variant = lambda: "baseline"
print(ddhet.kernels.library().__name__)
print(*ddhet.jv(ddhet.load("{DATA / "every-law.toml"}"), [0, 0.4, 0.8], nodes=150).current)
"""
    name, *current = python("-c", script).stdout.split()
    usual = ddhet.jv(ddhet.load(DATA / "every-law.toml"), [0, 0.4, 0.8], nodes=150)
    assert "baseline" in name
    assert difference(np.array(current, float), usual.current, usual.jsc) < 1e-10


@pytest.mark.parametrize(
    "options",
    [
        ["-pc_type", "lu"],
        ["-ksp_type", "gmres", "-pc_type", "ilu"],
        ["-snes_linesearch_damping", "1"],
    ],
)
def test_petscs_own_solvers_give_the_same_curve(options):
    words = DATA / "every-law.toml", "--voltages", "0,0.4,0.8", "--nodes", 150
    usual = ddhet.jv(ddhet.load(words[0]), [0, 0.4, 0.8], nodes=150)
    result = python("-m", "ddhet", *words, "--json", "--no-plots", *options, "-snes_view")
    assert "type: seqbaij" in result.stderr
    found = json.loads(result.stdout)["current_mA_cm2"]
    assert difference(found, usual.current, usual.jsc) < 1e-9


@pytest.mark.parametrize("search", ["bt", "cp", "nleqerr"])
def test_petscs_line_searches_give_the_same_curve(search):
    found = summary("--voltages", "0,0.3", "--nodes", 200, "-snes_linesearch_type", search)
    usual = ddhet.jv(ddhet.load("cigs-cds"), [0, 0.3], nodes=200)
    assert difference(found["current_mA_cm2"], usual.current, usual.jsc) < 1e-9


def test_a_resistor_obeys_ohms_law_when_each_cell_drops_a_thousand_kt():
    device, ohmic = ddhet.load(DATA / "faults/resistor.toml"), 1.602176634e6
    assert ddhet.jv(device, [100]).current == pytest.approx([ohmic], rel=1e-4)
    # The cathode, of 1e7 cm/s, thins the electrons at its node: on four cells, in a whole one.
    (coarse,) = ddhet.jv(device, [100], nodes=5, uniform_mesh=True).current
    thinned = 1 - coarse / (10 * ohmic)
    assert coarse == pytest.approx(4 * ohmic / (3 + 1 / thinned), rel=1e-4)


def test_a_detector_is_depleted_at_a_kilovolt():
    device = ddhet.load(DATA / "faults/germanium.toml")
    assert ddhet.jv(device, [-1000]).current[0] < 0
    assert ddhet.cv(device, [-1000]).capacitance.item() == pytest.approx(1.434e-3, rel=1e-3)
