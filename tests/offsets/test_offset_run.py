"""`ddhet offset run`, with real GPAW."""

import importlib.util
import json
import os
import re
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, cli, finish, python, start, summary

pytestmark = pytest.mark.skipif(
    importlib.util.find_spec("gpaw") is None, reason="needs GPAW: launch/setup.sh dft"
)
DOCUMENTED = "run GaAs AlAs --plane 001 --quality draft"
SMALL = "--quality", "draft", "--layers", 2, "--cutoff", 100, "--no-plots"


def offsets(*words, **options):
    result = cli("offset", *words, "--json", **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout) | {"told": result.stderr}


@pytest.fixture(scope="module")
def gaas_alas(tmp_path_factory):
    out = tmp_path_factory.mktemp("offset")
    return offsets(*DOCUMENTED.split(), "--out", out, "--no-plots"), out


def test_gaas_alas(gaas_alas):
    result, _ = gaas_alas
    assert result["delta_ev_eV"] == pytest.approx(-0.47, abs=0.05)
    # Converged runs give 0.05 to 0.07 eV, which the tolerance above would not miss.
    assert result["lineup_eV"] == pytest.approx(0.06, abs=0.025)
    assert result["bulk_term_eV"] == pytest.approx(-0.52, abs=0.025)
    assert not result["warnings"]
    assert result["told"].index("will take roughly") < result["told"].index("Computing")


def test_swapped_materials_on_two_ranks_reverse_the_sign(gaas_alas):
    swapped = offsets("run", "AlAs", "GaAs", "--quality", "draft", "--no-plots", ranks=2)
    for key in ("delta_ev_eV", "delta_ec_eV", "lineup_eV"):
        assert swapped[key] == pytest.approx(-gaas_alas[0][key], abs=0.02)
    assert swapped["told"].count("will take roughly") == 1


def test_the_manual_goes_from_two_crystals_to_a_curve(gaas_alas):
    result, out = gaas_alas
    page = (ROOT / "docs" / "offsets.md").read_text("utf-8")
    shutil.copytree(out, re.search(f"ddhet offset {DOCUMENTED} --out (.*)", page)[1])
    Path("cell.toml").write_text(re.search("<<'END'\n(.*)END", page, re.S)[1])
    curve = summary("cell.toml")
    (interface,) = curve["device"]["interface"]
    assert interface["delta_ev"] == -result["delta_ev_eV"]
    jsc, doubt = curve["jsc_mA_cm2"], curve["uncertainty"]["jsc_mA_cm2"]
    assert f"Jsc is {jsc:.2f} ± {doubt:.2f} mA/cm²" in page


def test_a_finished_run_can_be_analysed_again(gaas_alas):
    result, out = gaas_alas
    again = offsets("analyse", out, "--gaps", "1,2", "--no-plots")
    assert again["uncertainty_eV"] == result["uncertainty_eV"]
    assert again["delta_ec_eV"] == pytest.approx(result["delta_ev_eV"] + 1, abs=2e-5)


def test_a_killed_relaxation_resumes():
    words = "run", "Si", "AlP", "--plane", 110, "--relax", *SMALL, "--out", "out"
    job = start("-m", "ddhet", "offset", *words)
    while "step 1" not in (line := job.stderr.readline()):
        assert line
    os.killpg(job.pid, signal.SIGKILL)
    finish(job)
    ideal = np.loadtxt("out/supercell.xyz", skiprows=2, usecols=(1, 2, 3))
    other = cli("offset", *words, "--cutoff", 110)
    assert other.returncode == 2 and "different unfinished run" in other.stderr

    result = offsets(*words)
    assert "Resuming in out: 2 of 3 calculations and 2 steps" in result["told"]
    assert "Computing bulk" not in result["told"] and "step 1" not in result["told"]
    assert result["method"]["largest_force_eV_A"] < 0.1
    relaxed = np.loadtxt("out/supercell.xyz", skiprows=2, usecols=(1, 2, 3))
    assert 0.01 < np.abs(relaxed - ideal).max() < 0.3
    assert not Path("out/ddhet.journal").exists()


def test_a_users_own_gpaw_files_and_structures():
    """The bulks are in another cell than `run` would build, and the interfaces cross x."""
    Path("own.py").write_text("""
from ase.build import bulk
from gpaw import GPAW, PW
a = 5.65
cell = bulk("GaAs", "zincblende", a, orthorhombic=True).repeat((1, 1, 2))
cell.symbols[(cell.symbols == "Ga") & (cell.positions[:, 2] > a - 0.1)] = "Al"
cell.set_cell(cell.cell[[2, 0, 1]])
cells = {name: bulk(name, "zincblende", a) for name in ("GaAs", "AlAs")} | {"cell": cell}
for name, atoms in cells.items():
    atoms.write(name + ".cif")
    kpoints = (1, 2, 2) if name == "cell" else {"size": (4, 4, 4), "gamma": True}
    loose = {"density": 1e-3, "eigenstates": 1e-4}
    atoms.calc = GPAW(mode=PW(100), kpts=kpoints, convergence=loose, txt=None)
    atoms.get_potential_energy()
    atoms.calc.write(name + ".gpw")
""")
    assert python("own.py").returncode == 0
    files = "--first", "GaAs.gpw", "--second", "AlAs.gpw", "--supercell", "cell.gpw"
    read = offsets("analyse", *files, "--no-plots", ranks=2)
    assert read["delta_ev_eV"] == pytest.approx(-0.47, abs=0.05) and read["axis"] == 1
    assert "too thin" in read["told"]
    words = "GaAs.cif", "AlAs.cif", "--supercell", "cell.cif", "--quality", "draft"
    computed = offsets("run", *words, "--cutoff", 100, "--no-plots")
    assert computed["lineup_eV"] == pytest.approx(read["lineup_eV"], abs=0.005)

    Path("cell.gpw").write_bytes(Path("cell.gpw").read_bytes()[:5000])
    cut = cli("offset", "analyse", *files)
    assert cut.returncode == 2 and "truncated" in cut.stderr


def test_a_dry_run_tells_the_cost_and_the_charges_and_writes_nothing():
    words = "run", "Si", "ZnS", "--plane", 111, "--substitute", "S:Si:1/4", "--dry-run"
    draft, fine = (offsets(*words, "--quality", quality) for quality in ("draft", "fine"))
    assert draft["method"]["atoms"] == 48 and fine["core_seconds"] > 20 * draft["core_seconds"]
    (warning,) = draft["warnings"]
    assert "interface 1 is charged: its bonds have 2 electrons too few" in warning
    assert not Path("results").exists()


def test_bad_requests_are_refused_before_any_work():
    Path("empty.cif").touch()
    cases = {
        "GaAs AlAz": "did you mean 'AlAs'",
        "GaAs empty.cif": "ASE cannot read",
        "GaAs absent.cif": "not a file",
        "GaAs AlAs --plane 000": "Miller",
        "GaAs AlAs --layers 1": "--layers",
        "GaAs AlAs --layers 900": "limit",
        "GaAs AlAs --quality drat": "did you mean 'draft'",
        "GaAs AlAs --substitute As:P:0.123": "denominator",
        "GaAs AlAs --substitute As:U:1": "no LDA dataset for U",
        "GaAs AlAs --centres 20,3": "--centres",
        "GaAs AlAs --out /dev/null/out": "cannot write",
    }
    script = "import sys; from ddhet.cli.main import main\nfor case in sys.argv[1:]:"
    result = python("-c", script + " print(main(['offset', 'run', *case.split()]))", *cases)
    assert result.stdout.split() == ["2"] * len(cases), result.stderr
    for told, message in zip(result.stderr.split("ddhet: error:")[1:], cases.values(), strict=True):
        assert message in told
    assert not Path("results").exists()


def test_without_gpaw_the_cure_is_told():
    Path("gpaw.py").write_text("raise ImportError('absent')")
    result = cli("offset", "run", "GaAs", "AlAs")
    assert result.returncode == 1 and "launch/setup.sh dft" in result.stderr
    assert "Traceback" not in result.stderr
