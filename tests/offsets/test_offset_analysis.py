"""Averaging, finding the slabs, and the offsets, against models whose answers are exact."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from offset_models import Model, cells_of

from ddhet.errors import DeviceError
from ddhet.offsets.analysis import analyse
from ddhet.offsets.averaging import Profile
from ddhet.offsets.building import Cells
from ddhet.offsets.crystals import PLANES, deformed
from ddhet.offsets.layout import Choices
from ddhet.offsets.stacking import Substitution, stack
from ddhet.offsets.structure import Potential, Structure

PAIRS = [("GaAs", "AlAs"), ("Si", "ZnS"), ("Ge", "Si"), ("InP", "InAs"), ("ZnSe", "GaAs")]


def offsets_of(model, **choices):
    return analyse(*model.calculations(), Choices(("A", "B"), **choices))


@given(st.floats(1.0, 6.0), st.integers(40, 90))
def test_the_running_mean_is_exact_for_any_window(window, points):
    wave = 2 * np.pi * 3 / 17
    profile = Profile(1 + np.sin(wave * np.linspace(0, 17, points, endpoint=False)), 17.0)
    z = np.linspace(-5, 20, 9)
    integral = (np.cos(wave * (z - window / 2)) - np.cos(wave * (z + window / 2))) / wave
    assert profile.at(z, [window]) == pytest.approx(1 + integral / window, abs=1e-12)


@settings(max_examples=40)
@given(
    st.sampled_from(PAIRS),
    st.sampled_from(PLANES),
    st.tuples(st.integers(6, 9), st.integers(6, 9)),
    st.integers(0, 2),
    st.integers(0, 239),
)
def test_any_pair_plane_axis_and_origin(pair, plane, counts, axis, shift):
    model = Model(cells_of(*pair, plane, counts), axis=axis, shift=shift)
    offsets = offsets_of(model)
    assert offsets.axis == axis
    assert offsets.delta_ev(offsets.lineup) == pytest.approx(model.delta_ev, abs=2e-3)
    for slab, count, period in zip(offsets.slabs, counts, model.cells.periods, strict=True):
        assert slab.extent.thickness == pytest.approx(count * period, abs=0.2)
        assert period / slab.period == pytest.approx(round(period / slab.period))


@pytest.mark.parametrize("shift", [0, 77])
def test_a_polar_cell_gives_each_interface(shift):
    model = Model(cells_of(plane=(1, 1, 1), counts=(7, 5)), dipoles=(0.9, -0.3), shift=shift)
    mean = offsets_of(model)
    assert [each.lineup for each in mean.junctions] == pytest.approx(model.lineups, abs=1e-3)
    assert mean.slabs[0].plateau.slope == pytest.approx(-1.2 / mean.profile.length, rel=1e-3)
    assert mean.uncertainty == pytest.approx(0.6, abs=1e-3) and "differ by 1.20" in mean.warnings[0]
    second = offsets_of(model, interface=2)
    assert second.lineup == pytest.approx(model.lineups[1], abs=1e-3)
    assert second.uncertainty < 0.005 and not second.warnings
    supercell, bulks = model.calculations()
    leaking = analyse(replace(supercell, gap=0.0), bulks, Choices(("A", "B"), interface=2))
    assert "electrons may have crossed" in leaking.warnings[0]


def test_swapping_the_materials_reverses_the_sign_and_gaps_give_the_conduction_offset():
    model = Model()
    supercell, bulks = model.calculations()
    swapped = analyse(supercell, bulks[::-1], Choices(("B", "A"), (2.0, 1.5)))
    assert swapped.delta_ev(swapped.lineup) == pytest.approx(-model.delta_ev, abs=1e-4)
    assert swapped.delta_ec(swapped.lineup) == pytest.approx(-model.delta_ev - 0.5, abs=1e-4)
    assert offsets_of(model).delta_ec(0.0) is None


def test_a_thin_slab_is_told_and_its_uncertainty_covers_its_error():
    model = Model(cells_of(plane=(1, 1, 0), counts=(7, 2)), dipoles=(3.0, 3.0))
    offsets = offsets_of(model)
    assert ["B is too thin" in warning for warning in offsets.warnings] == [True]
    assert 1e-3 < abs(offsets.lineup - model.lineups[0]) < offsets.uncertainty


def test_without_atoms_the_periods_come_from_the_potential():
    model = Model(cells_of("Ge", "ZnS", (1, 1, 1)))
    supercell, bulks = model.calculations()
    bare = replace(supercell, structure=None)
    with pytest.raises(DeviceError, match=r"lists no atoms.*--centres"):
        analyse(bare, bulks, Choices(("A", "B")))
    offsets = analyse(bare, bulks, Choices(("A", "B"), centres=(8.0, 28.0)))
    assert [slab.period for slab in offsets.slabs] == pytest.approx(model.cells.periods, abs=1e-3)
    assert offsets.lineup == pytest.approx(model.lineups[0], abs=2e-3)


def test_overrides_are_obeyed_or_refused():
    model = Model()
    offsets = offsets_of(model, periods=(2.5, 2.5), centres=(6.0, 25.0), widths=(3.0, 4.0))
    told = [(slab.period, slab.plateau.centre, slab.plateau.width) for slab in offsets.slabs]
    assert np.array(told) == pytest.approx(np.array([(2.5, 6, 3), (2.5, 25, 4)]))
    assert offsets.uncertainty > 0.1  # as the window is wrong
    for wrong in ({"centres": (25.0, 6.0)}, {"periods": (30.0, 3.0)}, {"boundaries": (1.0, 1.0)}):
        with pytest.raises(DeviceError, match=f"--{next(iter(wrong))}"):
            offsets_of(model, **wrong)


def test_a_slab_in_vacuum_has_one_interface():
    cells = cells_of(plane=(1, 1, 0), counts=(8, 8))
    structure = cells.stack.structure
    taller = replace(structure, cell=structure.cell + np.diag([0, 0, 12.0]))
    in_vacuum = replace(cells.stack, structure=taller, boundaries=(cells.stack.boundaries[0], 38.0))
    model = Model(replace(cells, stack=in_vacuum))
    supercell, bulks = model.calculations()
    offsets = analyse(supercell, bulks, Choices(("A", "B")))
    assert [each.number for each in offsets.junctions] == [1]
    assert offsets.lineup == pytest.approx(model.lineups[0], abs=1e-3)
    with pytest.raises(DeviceError, match="vacuum"):
        offsets_of(model, interface=2)


def test_an_ordered_alloy_on_its_own_parent():
    plain = cells_of("GaAs", "GaAs", counts=(2, 2)).bulks[0]
    positions = np.concatenate([plain.positions + n * plain.cell[0] for n in range(4)])
    wide = Structure(plain.cell * [[4], [1], [1]], plain.symbols * 4, positions)
    alloy = replace(wide, symbols=("In", *wide.symbols[1:]))
    model = Model(Cells((alloy, plain), stack([alloy, wide], (6, 6))))
    offsets = offsets_of(model)
    assert offsets.axis == 2 and offsets.lineup == pytest.approx(model.lineups[0], abs=1e-3)


def test_three_layers_with_a_vacant_site_have_the_right_period():
    swap = Substitution("S", "Si", Fraction(1, 4))
    cells = cells_of("Si", "ZnS", (1, 1, 1), (3, 3), substitutions=[swap])
    offsets = offsets_of(Model(cells))
    assert [slab.period for slab in offsets.slabs] == pytest.approx(cells.periods)
    assert "interface 1 is charged" in offsets.warnings[-1]


def test_relaxed_and_substituted_atoms_do_not_hide_the_periods():
    swaps = [Substitution("S", "Si", Fraction(1, 4)), Substitution("Si", "S", Fraction(1, 4), 1)]
    cells = cells_of("Si", "ZnS", (1, 1, 1), substitutions=swaps)
    structure = cells.stack.structure
    moved = structure.positions + np.random.default_rng(1).normal(0, 0.1, structure.positions.shape)
    for core in cells.stack.cores:
        moved[core] = structure.positions[core]
    model = Model(
        replace(cells, stack=replace(cells.stack, structure=replace(structure, positions=moved)))
    )
    offsets = offsets_of(model)
    assert [slab.period for slab in offsets.slabs] == pytest.approx(cells.periods, abs=0.01)
    assert [each.excess_electrons for each in offsets.junctions] == [0, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"code": "GPAW"}, "one code"),
        ({"kind": "total"}, "mixed kinds"),
        ({"potential": Potential({2: np.array([-9.0])}, {2: 3.0})}, "mixed kinds"),
        ({"pseudopotentials": {"As": "other"}}, "pseudopotentials for As"),
        ({"structure": cells_of("InP", "InP").bulks[0]}, "do not match.* has In"),
        ({"structure": cells_of().stack.structure}, "has Ga, and supercell between"),
        ({"structure": deformed(cells_of().bulks[1], np.diag([1, 1, 1.05]))}, "match: the volume"),
        ({"structure": deformed(cells_of().bulks[1], np.diag([1.1, 1.1, 0.83]))}, "in the plane"),
    ],
)
def test_calculations_that_do_not_belong_together(change, message):
    supercell, (first, second) = Model().calculations()
    supercell = replace(supercell, kind="electrostatic", pseudopotentials={"As": "one"})
    with pytest.raises(DeviceError, match=message):
        analyse(supercell, [first, replace(second, **change)], Choices(("A", "B")))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"has_gamma": False}, "leave out Γ"),
        ({"gap": -0.3}, "no gap"),
        ({"functional": "PBE"}, "functional: LDA and PBE"),
        ({"structure": deformed(cells_of().bulks[1], np.diag([1, 1, 1.01]))}, "by 1.0%"),
    ],
)
def test_doubts_are_warnings(change, message):
    supercell, (first, second) = Model().calculations()
    bulks = [replace(first, functional="LDA"), replace(second, **change)]
    (warning,) = analyse(supercell, bulks, Choices(("A", "B"))).warnings
    assert message in warning
