"""The cells that `ddhet offset run` builds, and their relaxation under model forces."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from offset_models import cells_of

from ddhet.errors import DeviceError
from ddhet.offsets import building, matching
from ddhet.offsets.agreement import excess_electrons
from ddhet.offsets.crystals import CRYSTALS, PLANES, biaxial_response, layer_of
from ddhet.offsets.stacking import Substitution
from ddhet.offsets.structure import Structure

QUARTER = Fraction(1, 4)


def distances(structure, count):
    return np.linalg.norm(structure.neighbours(count)[1], axis=2)


def wurtzite(cation, anion, a):
    cell = a * np.array([[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, (8 / 3) ** 0.5]])
    sites = np.array([[1 / 3, 2 / 3, 0], [2 / 3, 1 / 3, 0.5]])
    positions = np.concatenate([sites, sites + np.array([0, 0, 3 / 8])]) @ cell
    return Structure(cell, (cation, cation, anion, anion), positions)


@settings(max_examples=25)
@given(
    st.sampled_from(list(CRYSTALS)),
    st.sampled_from([*PLANES, (1, 0, 0), (1, 1, 2), (0, 1, 3)]),
    st.tuples(st.integers(2, 5), st.integers(2, 5)),
)
def test_a_crystal_on_itself_is_that_crystal(name, plane, counts):
    structure, crystal = cells_of(name, name, plane, counts).stack.structure, CRYSTALS[name]
    shells = np.array([3**0.5 / 4] * 4 + [0.5**0.5] * 12) * crystal.lattice_constant
    assert np.allclose(distances(structure, 16), shells)
    symbols = np.array(structure.symbols)
    unlike = symbols[structure.neighbours(4)[0]] != symbols[:, None]
    assert unlike.all() or crystal.cation == crystal.anion


@pytest.mark.parametrize("plane", PLANES)
def test_the_strain_along_the_normal_has_the_least_elastic_energy(plane):
    c11, c12, c44 = CRYSTALS["Ge"].stiffness
    normal = np.outer(plane, plane) / np.dot(plane, plane)

    def energy(response):
        strain = np.eye(3) - normal - response * normal
        diagonal = np.diag(strain)
        shear = (strain**2).sum() - diagonal @ diagonal
        return (c11 - c12) * diagonal @ diagonal + c12 * diagonal.sum() ** 2 + 2 * c44 * shear

    square, linear, _ = np.polyfit([0, 1, 2], [energy(d) for d in (0, 1, 2)], 2)
    response = biaxial_response(CRYSTALS["Ge"], plane)
    assert response == pytest.approx(-linear / 2 / square)
    cells, free = cells_of("Si", "Ge", plane), layer_of(CRYSTALS["Ge"], plane)
    assert cells.strain == pytest.approx(5.431 / 5.658 - 1)
    assert cells.bulks[1].cell[2, 2] / free.cell[2, 2] == pytest.approx(1 - response * cells.strain)
    assert np.allclose(cells.bulks[1].cell[:2], cells.bulks[0].cell[:2])


@pytest.mark.parametrize(
    ("pair", "plane", "substitutions", "excess"),
    [
        (("GaAs", "AlAs"), (1, 1, 1), [], [0, 0]),
        (("Si", "ZnS"), (1, 1, 0), [], [0, 0]),
        (("Ge", "GaAs"), (0, 0, 1), [], [-0.5, 0.5]),
        (("Ge", "GaAs"), (0, 0, 1), [("Ga", "Ge", 0.5), ("As", "Ge", 0.5)], [0, 0]),
        (("Si", "ZnS"), (1, 1, 1), [("S", "Si", QUARTER)], [-2, 0]),
        (("Si", "ZnS"), (1, 1, 1), [("S", "Si", QUARTER), ("Si", "S", QUARTER, 1)], [0, 0]),
        (("Si", "ZnS"), (1, 1, 1), [("S", "Si", QUARTER), ("Zn", "Si", QUARTER)], [0, 0]),
    ],
)
def test_electron_counts(pair, plane, substitutions, excess):
    swaps = [Substitution(old, new, Fraction(part), *at) for old, new, part, *at in substitutions]
    stack = cells_of(*pair, plane, (3, 3), substitutions=swaps).stack
    assert excess_electrons(stack.structure, 2, stack.boundaries) == excess


def test_a_quarter_of_a_hexagonal_plane_is_one_atom_in_two_by_two():
    swap = Substitution("S", "Si", QUARTER)
    structure = cells_of("Si", "ZnS", (1, 1, 1), (3, 3), substitutions=[swap]).stack.structure
    assert [structure.symbols.count(each) for each in ("Si", "Zn", "S")] == [25, 12, 11]
    assert np.linalg.norm(structure.cell[:2], axis=1) == pytest.approx(5.431 * 2**0.5)
    assert np.allclose(structure.cell[2, :2], 0)


def test_zincblende_is_known_in_any_cell():
    layer = layer_of(replace(CRYSTALS["GaAs"], lattice_constant=5.7), (1, 1, 0))
    tripled = np.concatenate([layer.positions[::-1] + n * layer.cell[1] for n in range(3)]) + 0.3
    crystal = Structure(layer.cell * [[1], [3], [1]], ("As", "Ga") * 3, tripled)
    cells = building.built([crystal, CRYSTALS["AlAs"]], (0, 0, 1), (3, 3), 0.0)
    assert cells.periods[0] == pytest.approx(2.85) and not cells.warnings
    assert cells.stack.structure.symbols[:2] == ("Ga", "As")


@pytest.mark.parametrize("plane", [(0, 0, 1), (1, 0, 0), (1, 1, 0)])
def test_wurtzite_keeps_its_bonds_across_the_interfaces(plane):
    crystals = [wurtzite("Ga", "N", 3.19), wurtzite("Al", "N", 3.11)]
    cells = building.built(crystals, plane, (3, 3), 0.0)
    bonds = distances(cells.stack.structure, 5)
    assert np.allclose(bonds[:, :4], 1.92, atol=0.07) and (bonds[:, 4] > 2.9).all()
    assert len(cells.stack.structure.symbols) == 24


def test_unlike_crystals_are_kept_from_overlapping():
    cells = building.built([CRYSTALS["GaAs"], wurtzite("Ga", "N", 3.19)], (1, 1, 1), (2, 4), 0.0)
    assert 1.6 < cells.stack.structure.closest < 2.0


def test_unlike_lattices_share_a_larger_cell():
    def square(side):
        return Structure(np.diag([side, side, 2.5]), ("Cu",), np.zeros((1, 3)))

    first, second = matching.matched(square(4.0), square(2.85))
    assert (len(first.symbols), len(second.symbols)) == (1, 2)
    assert matching.largest_strain(first, second) == pytest.approx(1 - 4 / 2.85 / 2**0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": "C", "second": "InSb"}, "strained by 45%"),
        ({"counts": (900, 900)}, "limit"),
        ({"substitutions": [Substitution("S", "Si", QUARTER)]}, "no S in"),
        ({"substitutions": [Substitution("As", "P", Fraction(2, 3))] * 2}, "more than all"),
    ],
)
def test_impossible_cells(options, message):
    with pytest.raises(DeviceError, match=message):
        cells_of(**options)


def test_relaxation_finds_the_minimum_with_rigid_cores():
    pytest.importorskip("ase")
    from ddhet.offsets.relaxation import relax

    stack = cells_of(counts=(4, 4)).stack
    start = stack.structure.positions
    wanted = start + np.random.default_rng(0).normal(0, 0.05, start.shape)

    def springs(positions):
        return 4 * ((positions - wanted) ** 2).sum(), 8 * (wanted - positions)

    positions, force = relax(stack.structure, stack.cores, springs, 1e-4, 100)
    for core in stack.cores:
        assert len(core) == 4
        wanted[core] = start[core] + (wanted - start)[core].mean(axis=0)
    assert force < 1e-4 and np.allclose(positions, wanted, atol=1e-4)
