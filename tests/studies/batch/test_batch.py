"""Batches: their cases, their files, and how they fail."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import cli, python

import ddhet
from ddhet.report.style import png
from ddhet.store.journal import Journal
from ddhet.studies.batch.case_file import read_cases
from ddhet.studies.batch.cases import Cases, grid, latin_hypercube, read_keys
from ddhet.studies.batch.figures import batch_figure
from ddhet.studies.batch.ledger import Ledger
from ddhet.studies.batch.solve import Outcome
from ddhet.studies.jv.result import FIGURES

QUICK = ("--nodes", 20, "--voltages", "0,0.7")
DEVICE = ddhet.load("cigs-cds")
THICKNESS, DOPING, MATERIAL = "layer.CIGS.thickness", "layer.CIGS.doping", "layer.CdS.material"


def batch(*words, ranks=1):
    return cli("batch", *QUICK, "--no-plots", "--out", "out", *words, ranks=ranks)


def table(folder="out"):
    with Path(folder, "batch.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def varied(texts):
    return dict(zip(read_keys(DEVICE, list(texts)), texts.values(), strict=True))


def cases_in(content):
    Path("cases.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return list(zip(*read_cases(Path("cases.csv"), DEVICE).values(), strict=True))


def test_a_grid_equals_single_runs_and_is_the_same_on_any_rank_count():
    words = ("--vary", f"{THICKNESS}=1:2:0.5", "--vary", "Temperature=290,40 °C")
    result = cli("batch", *QUICK, *words, "--out", "out", "--json", ranks=3)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout) == json.loads(Path("out/batch.json").read_text())
    assert Path("out/batch.png").read_bytes().startswith(b"\x89PNG")
    rows = table()
    assert list(rows[0]) == ["case", THICKNESS, "Temperature", *FIGURES, "status", "reason"]
    points = [(thickness, kelvin) for thickness in (1, 1.5, 2) for kelvin in (290, 313.15)]
    assert [(float(row[THICKNESS]), float(row["Temperature"])) for row in rows] == points
    with h5py.File("out/curves.h5") as curves:
        assert curves.attrs["format"] == 1
        for case, (thickness, kelvin) in enumerate(points):
            device = DEVICE.with_values({THICKNESS: thickness, "temperature": kelvin})
            alone = ddhet.jv(device, [0, 0.7], nodes=20)
            assert float(rows[case]["voc_V"]) == pytest.approx(alone.voc, rel=1e-9)
            assert curves["current_mA_cm2"][case] == pytest.approx(alone.current, rel=1e-9)
    assert batch(*words, "--out", "alone").returncode == 0
    assert Path("alone/batch.csv").read_bytes() == Path("out/batch.csv").read_bytes()


def test_failed_cases_are_recorded_and_the_rest_go_on():
    Path("cases.csv").write_text(
        "layer.1.material,temperature,sweep.voltages\n"
        'Si,300,"0,0.1"\n=1+1,300,0\nSi,-5,0\nSi,300,"0,0.05,0.1,3"\n'
    )
    words = ("si-gaas", "--method", "gummel", "--theta", 0.07, "--nodes", 40, "--no-plots")
    result = cli("batch", *words, "--cases", "cases.csv", "--out", "out", ranks=2)
    assert (result.returncode, result.stderr.count("3 of 4 cases failed")) == (0, 1)
    rows = table()
    assert [row["status"] for row in rows] == ["ok", "invalid", "invalid", "not converged"]
    assert rows[1]["layer.1.material"] == "'=1+1"
    assert (rows[2]["temperature"], rows[2]["jsc_mA_cm2"]) == ("-5.0", "")
    assert "must be positive" in rows[2]["reason"]
    assert "no convergence at 3 V" in rows[3]["reason"]
    with h5py.File("out/curves.h5") as curves:
        assert list(curves["points"]) == [2, 0, 0, 3]
        np.testing.assert_equal(curves["voltage_V"][0], [0, 0.1, np.nan])


@pytest.mark.parametrize(
    ("words", "status"),
    [
        (["--vary", "temperature=-1,hot"], 2),
        (["si-si", "--vary", "temperature=300", "--method", "gummel", "--theta", 5], 3),
    ],
)
def test_a_batch_fails_if_every_case_does(words, status):
    assert batch(*words).returncode == status
    assert "ok" not in {row["status"] for row in table()}


@pytest.mark.parametrize(
    ("words", "message", "ranks"),
    [
        (["--vary", "layer.CIGS.thicknes=1,2"], "did you mean 'thickness'", 3),
        (["--vary", "temperature=300:200:10"], "never gets", 1),
        (["--vary", "temperature=1:1001:1", "--vary", f"{THICKNESS}=1:1000:1"], "1,000,000", 1),
        (["--vary", f"{THICKNESS}=1", "--vary", "layer.2.thickness=2"], "already sets", 1),
        (["--vary", "layer.CIGS.generation=1e20", "--dark"], "--dark fixes", 1),
        (["--cases", "missing.csv"], "cannot be read", 1),
        ([], "say what varies", 1),
    ],
)
def test_bad_input_is_told_once_before_any_solving(words, message, ranks):
    result = batch(*words, ranks=ranks)
    assert (result.returncode, result.stdout, result.stderr.count(message)) == (2, "", 1)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        (THICKNESS, "0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        (THICKNESS, "100nm:0.3 um:100 nm", [0.1, 0.2, 0.3]),
        (THICKNESS, "1, 200 nm,thick", [1, 0.2, "thick"]),
        (DOPING, "-1e15:-1e18:log4", [-1e15, -1e16, -1e17, -1e18]),
        ("temperature", "0 °C:20 °C:10 °C", [273.15, 283.15, 293.15]),
        (MATERIAL, "CdS,ZnS", ["CdS", "ZnS"]),
    ],
)
def test_ranges(key, text, values):
    assert [*grid(varied({key: text}))[0].values()] == [values]


@pytest.mark.parametrize(
    "text", ["1:2", "1:2:0", "1::1", "1:2:3:4", "1,,2", "a:b:c", "0:1:log3", "1:2:log1",
             "1:2:1e-9", "100:300:50nm", "1:inf:1", "1:2:log99999999999"],
)  # fmt: skip
def test_malformed_ranges_are_refused(text):
    with pytest.raises(ddhet.DeviceError, match="--vary"):
        grid(varied({THICKNESS: text}))


def test_a_latin_hypercube_fills_every_stratum_and_follows_its_seed():
    keys = varied({THICKNESS: "1:3", DOPING: "-1e14:-1e18:log", MATERIAL: "CdS,ZnS"})
    block = latin_hypercube(keys, 20, 7)
    thickness, doping, material = block.values()
    assert sorted(int((value - 1) * 10) for value in thickness) == list(range(20))
    assert sorted(int((np.log10(-value) - 14) * 5) for value in doping) == list(range(20))
    assert material.count("CdS") == material.count("ZnS") == 10
    assert block == latin_hypercube(keys, 20, 7) != latin_hypercube(keys, 20, 8)


PLAIN = f"{THICKNESS},temperature\n1.5,300\n0.25 µm,\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace("\n", "\r\n").encode("cp1252"),
        f"sep=;\n{THICKNESS};temperature;\n1,5;300;\n;;\n0,250;;\n",
        f'Temperature, and more\n\n"{THICKNESS.upper()}", TEMPERATURE\n"1,5", 300\n# a\n.25,\n',
        f"{THICKNESS},temperature,Notes\n[nm],K,\n1500,300,first\n250,,\n",
        f"case,{THICKNESS} (nm),temperature [K],status\n0,1500,300,ok\n1,250,,ok\n",
    ],
)
@pytest.mark.filterwarnings("ignore::UnicodeWarning")
def test_cases_are_read_as_people_save_them(content):
    assert cases_in(content) == [(1.5, 300), (0.25, None)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("temperature\n1,500\n", "line 2: '1,500' could mean 1500 or 1.5"),
        (f"temperature;{THICKNESS}\n1.500;0,5\n", "could mean 1500 or 1.5"),
        ("temperature\n1.200,5\n", "thousands separators"),
        (f"temperature,{THICKNESS}\n300,1,5\n", "line 2 has 3 cells"),
        ("Title\ntemperature,layer.CIGS.thicknes\n300,1\n", "line 2.*did you mean 'thickness'"),
        (f'temperature,{THICKNESS}\n300,"1\n310,2\n', "check the quotes"),
        ("300,1\n", "no header"),
        ("", "no header"),
        ("temperature\n", "no case"),
    ],
)
def test_an_unclear_table_of_cases_names_the_cause(content, message):
    with pytest.raises(ddhet.DeviceError, match=message):
        cases_in(content)


def test_a_heat_map_puts_each_case_in_its_cell_and_keeps_text_as_text():
    cases = Cases(grid(varied({THICKNESS: "2,1,3", MATERIAL: r"CdS,$\oops$"})))
    journal = Journal(Path("journal"))
    journal.begin({})
    ledger = Ledger(journal, len(cases))
    for case in reversed(range(6)):
        figures = {"voc_V": case} if case else {}
        ledger.add(Outcome(case, "ok" if case else "invalid", "", figures, [], []))
    figure = batch_figure("$a^", cases.keys, cases, ledger)
    cells = figure.axes[0].collections[0].get_array().reshape(2, 3)
    assert cells.tolist() == [[2, None, 4], [3, 1, 5]]
    assert png(figure)  # which fails on text that is taken for mathematics
    journal.close()


POOL = """
import os, sys, time
from pathlib import Path
from mpi4py import MPI
from ddhet.parallel.pool import hand_out

comm, held, results = MPI.COMM_WORLD, int(sys.argv[1]), []

def work(task):
    # One rank keeps its first task until the others have done all the rest, and they wait for it.
    if comm.rank == held:
        Path("holding").touch()
        while len(os.listdir("done")) < 29:
            time.sleep(0.01)
    while not Path("holding").exists():
        time.sleep(0.01)
    Path("done", str(task)).touch()
    return task, comm.rank

hand_out(comm, work, iter(range(30)), 30, results.append)
if comm.rank == 0:
    assert sorted(task for task, _ in results) == list(range(30))
    assert [rank for _, rank in results].count(held) == 1
"""


@pytest.mark.parametrize(("ranks", "held"), [(2, 0), (2, 1), (3, 0)])
def test_a_slow_task_holds_up_no_other_rank(ranks, held):
    Path("done").mkdir()
    result = python("-c", POOL, held, ranks=ranks)
    assert result.returncode == 0, result.stderr
