"""`ddhet offset analyse` on real and model files, and the result file as a device takes it."""

import bz2
import gzip
import json
import lzma
import shutil
from pathlib import Path

import numpy as np
import offset_models as models
import pytest
from mpi4py import MPI
from offset_models import Model, cells_of
from support import ROOT, cli, summary

from ddhet.cli.arguments import parse
from ddhet.errors import DeviceError
from ddhet.offsets.commands.analyse import analyse
from ddhet.offsets.readers.text import Cursor
from ddhet.readers.offset_file import stated_offset

SHARED = ROOT.parent / "shared" / "dft"
real_files = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the files in ../shared/dft")


def analysed(*words):
    words = ["offset", "analyse", *map(str, words), "--out", "out", "--overwrite", "--no-plots"]
    analyse(parse(words), MPI.COMM_SELF)
    return json.loads(Path("out/offset.json").read_text())


def espresso(bulks, supercell=None):
    words = []
    for flag, name, form in zip(
        ("--first", "--second", "--supercell"),
        ("GaAs", "AlAs", "sc"),
        (bulks, bulks, supercell or bulks),
        strict=True,
    ):
        words += [flag, SHARED / "qe" / f"{name}.{form}", SHARED / "qe" / f"{name}.pw.out"]
    return words


@real_files
@pytest.mark.parametrize("form", ["p11.cube", "p11.avg.dat", "p1.avg.dat"])
def test_real_quantum_espresso(form):
    result = analysed(*espresso(form))
    assert result["delta_ev_eV"] == pytest.approx(-0.484, abs=0.002)
    assert [slab["centre_A"] for slab in result["slabs"]] == pytest.approx([2.825, 11.3], abs=1e-3)
    assert result["materials"] == ["GaAs", "AlAs"] and not result["warnings"]


@real_files
@pytest.mark.parametrize("forms", [("p11.cube", "p1.avg.dat"), ("p1.avg.dat", "p11.avg.dat")])
def test_real_potentials_of_mixed_kinds(forms):
    with pytest.raises(DeviceError, match="mixed kinds"):
        analysed(*espresso(*forms))


@real_files
def test_real_vasp():
    vasp = SHARED / "vasp"
    bulks = "--first", vasp / "OUTCAR_ZnS_av", "--second", vasp / "OUTCAR_ZnO_av"
    result = analysed("--supercell", vasp / "LOCPOT.bz2", *bulks)
    assert result["lineup_eV"] == pytest.approx(5.362, abs=0.002)
    assert result["bulk_term_eV"] == pytest.approx(-0.8349 - 4.8288)
    ours = np.loadtxt("out/potential.csv", delimiter=",", skiprows=1)[:, 2]
    middles = np.r_[150:210, 540:600]
    assert ours[middles] == pytest.approx(np.loadtxt(vasp / "planar.dat")[middles], abs=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scale": 5.65, "cartesian": True},
        {"scale": -1},
        {"labels": "{}_d/7f3a"},
        {"labels": ""},
    ],
)
def test_vasp_headers(options):
    model = Model(cells_of("InP", "InAs", (1, 1, 1), (6, 5)), axis=0, shift=31)
    result = analysed(*model.vasp_files(**options))
    assert result["delta_ev_eV"] == pytest.approx(model.delta_ev, abs=1e-3)
    assert (result["materials"], result["axis"]) == (["InP", "InAs"], 1)


@pytest.mark.parametrize("blocks", ["up and down", "magnetic part", "noncollinear"])
def test_vasp_with_spin(blocks):
    model = Model()
    mean, split = model.grid, 0.2 * np.sin(np.arange(240) * np.pi / 120) * np.ones((3, 2, 1))
    model.grid, *more = {
        "up and down": (mean + split, mean - split),
        "magnetic part": (mean, split),
        "noncollinear": (mean, split, split, split),
    }[blocks]
    result = analysed(*model.vasp_files(spins=2, more=more))
    assert result["delta_ev_eV"] == pytest.approx(model.delta_ev, abs=1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"form": "avg"}, {"smeared": True}, {"smeared": True, "spins": 2}]
)
def test_espresso_with_an_oblique_cell_along_its_second_vector(options):
    model = Model(cells_of("Ge", "GaAs", (1, 1, 0), (7, 8)), axis=1)
    result = analysed(*model.espresso_files(**options))
    assert result["delta_ev_eV"] == pytest.approx(model.delta_ev, abs=1e-3)


@pytest.mark.parametrize(
    "saved",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.decode().encode("utf-16"),
        lambda data: data.rstrip(),
    ],
)
@pytest.mark.parametrize("files", [Model.vasp_files, Model.espresso_files])
def test_files_as_people_save_them(files, saved):
    model = Model()
    words = files(model)
    for file in Path().iterdir():
        file.write_bytes(saved(file.read_bytes()))
    assert analysed(*words)["delta_ev_eV"] == pytest.approx(model.delta_ev, abs=1e-3)


def test_fortrans_numbers():
    values = Cursor(" 0.1-100 -.25D+01-.3E-01\n 4.0-5.0\n").grid([5, 1, 1])
    assert values.tolist() == [1e-101, -2.5, -0.03, 4, -5]


def test_folders_and_the_kinds_of_vasps_potential():
    model = Model()
    model.vasp_files()
    for folder, file in (("cell", "LOCPOT"), ("a", "OUTCAR_A"), ("b", "OUTCAR_B")):
        Path(folder).mkdir()
        shutil.move(file, Path(folder, file[:6]))
        Path(folder, "slurm-1.out").write_text("running on 4 cores\n")
    words = "--supercell", "cell", "--first", "a", "--second", "b"
    assert analysed(*words)["delta_ev_eV"] == pytest.approx(model.delta_ev, abs=1e-3)

    Path("cell/LOCPOT").write_text(models.locpot(model.structure, model.grid - 9))
    with pytest.raises(DeviceError, match=r"mixed kinds.*LVHAR"):
        analysed(*words)
    for folder, bulk, top in zip("ab", model.cells.bulks, models.TOPS, strict=True):
        Path(folder, "LOCPOT").write_text(models.locpot(bulk, np.full((2, 2, 2), -9.0)))
        Path(folder, "OUTCAR").write_text(models.outcar(bulk, top - 9, hartree="F", total="T"))
    assert analysed(*words)["delta_ev_eV"] == pytest.approx(model.delta_ev, abs=1e-3)


@pytest.mark.parametrize(
    "name", ["LOCPOT", "OUTCAR_B", "supercell.cube", "first.out", "supercell.avg", "first.avg"]
)
def test_a_truncated_file_is_never_read(name):
    model, path = Model(), Path(name)
    words = (
        model.vasp_files()
        if name.isupper()
        else model.espresso_files("avg" if "avg" in name else "cube")
    )
    whole = path.read_bytes()
    ends = [*range(0, len(whole) - 60, len(whole) // 9)]
    if name in ("LOCPOT", "supercell.cube"):
        ends.append(len(whole) - 5)  # within the last number
    for data in (*(whole[:end] for end in ends), gzip.compress(whole)[:-30]):
        path.write_bytes(data)
        with pytest.raises(DeviceError, match=name) as caught:
            analysed(*words)
        assert len(data) < 300 or "truncated" in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("first.out", "second.out", "cells do not match"),
        ("supercell.cube", "first.cube", "cells do not match"),
        ("first.out", "first.cube", "band energies are needed"),
        ("first.cube", "first.out", "mean potential is needed"),
        ("supercell.cube", "supercell.out", "supercell's potential is needed"),
        ("first.out", "second.cube", "cannot both be"),
        ("first.out", "absent", "absent: cannot be read"),
        ("--second", "--first", "--second is missing"),
    ],
)
def test_the_wrong_files(old, new, message):
    words = [new if word == old else word for word in Model().espresso_files()]
    with pytest.raises(DeviceError, match=message):
        analysed(*words)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "flag",
    ["--gaps=1", "--periods=nan", "--interface=3", "--axis=w", "--names=A", "--widths=1,2,3"],
)
def test_bad_flags(flag):
    with pytest.raises(DeviceError, match=flag.partition("=")[0]):
        analysed(*Model().vasp_files(), flag)


def test_the_command_prints_json_draws_and_keeps_earlier_results():
    model = Model(dipoles=(0.5, 0.1))
    words = "offset", "analyse", *model.vasp_files(), "--names", "$a$,b", "--gaps", "1,3"
    result = cli(*words, "--json", "--out", "out")
    printed = json.loads(result.stdout)
    assert printed == json.loads(Path("out/offset.json").read_text())
    assert printed["delta_ec_eV"] == pytest.approx(model.delta_ev + 2, abs=1e-3)
    assert "warning: the two interfaces differ by 0.40" in result.stderr
    assert Path("out/offset.png").read_bytes().startswith(b"\x89PNG")
    again = cli(*words, "--out", "out")
    assert again.returncode == 2 and "--overwrite" in again.stderr


def test_the_shipped_result_gives_its_device_the_offset_and_a_doubt_in_voc():
    stated = json.loads((ROOT / "ddhet/examples/si-zns-offset.json").read_text())
    curve = summary("si-zns-computed", "--nodes", 200)
    assert curve["device"]["interface"][0]["delta_ev"] == -stated["delta_ev_eV"]
    # The barrier to holes sets Voc, volt for electronvolt.
    assert curve["uncertainty"]["voc_V"] == pytest.approx(stated["uncertainty_eV"], rel=0.02)


def test_a_device_gets_the_offset_in_its_own_order():
    result, path = analysed(*Model().vasp_files()), Path("out/offset.json")
    for key in ("delta_ev", "delta_ec"):
        value, uncertainty = result[f"{key}_eV"], result["uncertainty_eV"]
        assert stated_offset(path, key, ["well", "gaas"], ["AlAs"]) == (value, uncertainty)
        assert stated_offset(path, key, ["AlAs"], ["GaAs", "GaAs"]) == (-value, uncertainty)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"materials": ["Si", "AlAs"]}, "is for 'Si' and 'AlAs'.*--names"),
        ({"materials": None}, "two materials"),
        ({"format": 2}, "upgrade"),
        ({"kind": "summary"}, "not a band offset file"),
        ({"delta_ec_eV": None}, "--gaps"),
        ({"delta_ec_eV": float("nan")}, "not an energy"),
        ({"uncertainty_eV": -1}, "negative"),
    ],
)
def test_result_files_that_will_not_do(change, message):
    table = {"format": 1, "kind": "band offset", "materials": ["GaAs", "AlAs"]}
    table |= {"delta_ec_eV": 0.3, "uncertainty_eV": 0.1}
    Path("offset.json").write_text(json.dumps(table | change))
    with pytest.raises(DeviceError, match=f"offset.json: .*{message}"):
        stated_offset(Path("offset.json"), "delta_ec", ["GaAs"], ["AlAs"])
