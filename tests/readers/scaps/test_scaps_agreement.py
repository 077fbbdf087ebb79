"""Other people's SCAPS and wxAMPS files, and SCAPS's own results for them."""

import pytest
from scaps import SOLVED, band_departures, departures, device, expected

import ddhet

pytestmark = pytest.mark.skipif(not SOLVED.is_dir(), reason="needs the files in ../shared/scaps")
OWN_BIASES = ("mim.scaps", "traps-5.scaps", "silicon-base.scaps")
ROWS = expected(SOLVED) if SOLVED.is_dir() else []


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_figures_of_merit(row):
    # The figures are solved for, so most rows can do without the file's hundred biases.
    fewer = {} if row["file"] in OWN_BIASES else {"voltages": [0, 0.3, 0.6]}
    voc, jsc, fill_factor = departures(SOLVED, row, **fewer)
    assert abs(voc) < 2 and abs(jsc) < 0.5 and abs(fill_factor) < 0.5


def test_bands_and_densities():
    assert max(band_departures(SOLVED / "interface-1.eb").values()) < 3


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("cigs-graded.def", r"no absorption file.*GGI=0\.0.*GGI=1\.0.*abs_ZnO"),
        ("silicon-iron-boron.scaps", r"no grading file.*P00\.grd.*F00\.grd"),
    ],
)
def test_files_that_came_without_their_tables(name, cause):
    with pytest.raises(ddhet.DeviceError, match=cause):
        device(SOLVED.parent / "other" / name)


def test_a_dark_diode_rectifies():
    curve = ddhet.jv(device(SOLVED.parent / "other" / "silicon-iron.scaps"), [-0.4, 0.4], nodes=200)
    assert curve.current[1] > -100 * curve.current[0] > 0


@pytest.mark.parametrize(
    ("name", "barriers", "reflection", "figures"),
    [
        ("CIGS_M.G.dev", (0, 0.2), 0.05, (0.639, 34.95, 0.793)),
        ("CdTe_Gloeckler.dev", (0.1, 0.4), 0.1, (0.871, 24.20, 0.761)),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_wxamps_baselines(name, barriers, reflection, figures):
    """The figures are another solver's, with each Gaussian as one level."""
    values = {
        "contact.left.barrier_n": barriers[0],
        "contact.right.barrier_p": barriers[1],
        "light.front_reflection": reflection,
        "light.back_reflection": 0.8,
        "light.spectrum": "AM1_5G 1 sun.spe",
    }
    cell = ddhet.load(SOLVED.parent / "wxamps" / name, values, data=SOLVED.parent / "data")
    curve = ddhet.jv(cell, nodes=200)
    assert (curve.voc, curve.jsc, curve.fill_factor) == pytest.approx(figures, rel=0.03)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_wxamps_absorber_that_its_defects_dope():
    """Counted from Ev, its acceptors would leave it n-type, and the cell without a junction."""
    curve = ddhet.jv(ddhet.load(SOLVED.parent / "wxamps" / "CIGS Ungraded.dev"), nodes=200)
    assert 0.5 < curve.voc < 0.7 and curve.jsc > 30
