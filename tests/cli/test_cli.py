"""The command line: its output, its files and its exit status."""

import csv
import json
from pathlib import Path

import pytest
from support import DATA, cli, python, start, summary

import ddhet
from ddhet.store.folder import replacing

QUICK = ("--nodes", 60, "--voltages", "0,0.7", "--no-plots")


def test_json_is_alone_on_standard_output_and_equals_the_files():
    result = cli(*QUICK, "--json", "--out", "out", "-snes_monitor", ranks=3)
    printed = json.loads(result.stdout)
    assert printed == json.loads(Path("out/summary.json").read_text())
    assert "SNES Function norm" in result.stderr
    assert printed["format"] == 1
    assert set(printed["solver"]) >= {
        "method",
        "ranks",
        "nodes",
        "seconds",
        "interface_rounds",
        "newton_steps",
    }
    with Path("out/jv.csv").open() as file:
        assert [float(row["current_mA_cm2"]) for row in csv.DictReader(file)] == printed[
            "current_mA_cm2"
        ]


def test_petsc_options_reach_one_layer():
    result = cli(*QUICK, "-layer2_snes_converged_reason")
    assert "layer2_" in result.stdout
    assert "layer1_" not in result.stdout


@pytest.mark.parametrize(
    ("option", "printed"), [("-snes_view", "SNES Object"), ("-log_view", "MatLUFactorNum")]
)
def test_petsc_options_that_are_read_late_or_early(option, printed):
    result = cli(*QUICK, option, "si-gaas")
    assert printed in result.stdout
    assert "si-gaas: GaAs | Si" in result.stdout


def test_a_refused_petsc_option_is_bad_input():
    result = cli(*QUICK, "-pc_type", "nonsense", ranks=3)
    assert (result.returncode, result.stderr.count("nonsense")) == (2, 1)


def test_a_summary_reruns_to_the_same_result():
    first = summary(
        "zno-cds-cigs",
        "--set",
        "layer.CIGS.thickness=1.5",
        "--method",
        "monolithic",
        *QUICK,
        "--out",
        "a",
    )
    again = summary("a/summary.json")
    assert first["device"]["layer"][2]["thickness"] == 1.5
    for key in ("current_mA_cm2", "voc_V", "device", "settings"):
        assert again[key] == first[key]


def test_reverse_bias_and_the_dark():
    found = summary("--dark", "--voltages", "-1:0.5:0.5", "--nodes", 60)
    assert found["voltage_V"] == [-1, -0.5, 0, 0.5]
    assert found["current_mA_cm2"][0] < 0 == found["current_mA_cm2"][2] < found["current_mA_cm2"][3]
    assert found["voc_V"] is None


def test_results_are_overwritten_only_when_asked():
    assert cli(*QUICK).returncode == cli(*QUICK).returncode == 0
    assert sorted(path.name for path in Path("results").iterdir()) == ["cigs-cds", "cigs-cds-2"]
    folder = Path("results/cigs-cds")
    (folder / "notes.txt").write_text("mine")
    before = (folder / "summary.json").read_text()
    refused = cli(*QUICK, "--dark", "--out", folder)
    assert (refused.returncode, (folder / "summary.json").read_text()) == (2, before)
    assert "--overwrite" in refused.stderr
    assert cli(*QUICK, "--dark", "--out", folder, "--overwrite").returncode == 0
    assert not (folder / "profile_short_circuit.csv").exists()
    assert (folder / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "message", "ranks"),
    [
        (["--set", "layer.CIGS.thicknes=1"], "did you mean 'thickness'", 3),
        (["--out", "/proc/nowhere"], "cannot write results", 3),
        (["--node", 5], "did you mean --nodes", 3),
        (["cigs-cd"], "did you mean 'cigs-cds'", 1),
        (["exmples"], "ddhet examples", 1),
        (["missing.toml"], "no such file", 1),
        (["--nodes", "1e9"], "1,000,000", 1),
        (["-layer3_snes_monitor"], "unknown prefix", 1),
        (["--theta", "0.1"], "gummel", 1),
        (["--set", "temperature"], "KEY=VALUE", 1),
    ],
)
def test_bad_input_is_told_once_before_any_solving(words, message, ranks):
    result = cli(*words, ranks=ranks)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.count(message) == 1
    assert "Traceback" not in result.stderr
    assert not Path("results").exists()


def test_a_diverging_theta_says_what_to_try():
    result = cli("si-si", "--method", "gummel", "--theta", "0.25", *QUICK, "--history", ranks=3)
    assert json.loads(Path("results/si-si/summary.json").read_text())["status"] == "not converged"
    assert len(Path("results/si-si/history.csv").read_text().splitlines()) > 2
    assert result.returncode == 3
    assert result.stderr.count("no convergence at equilibrium") == 1
    assert "another theta" in result.stderr


def test_a_bias_that_fails_keeps_the_points_before_it():
    # This θ is stable at short circuit, and not once the bias has stiffened the interface.
    words = ("si-gaas", "--method", "gummel", "--theta", "0.07", "--nodes", 40, "--no-plots")
    result = cli(*words, "--voltages", "0,0.1,3", "--out", "out", "--json", ranks=3)
    assert result.returncode == 3
    assert "no convergence at 3 V" in result.stderr
    kept = json.loads(Path("out/summary.json").read_text())
    assert (kept["status"], kept["voltage_V"]) == ("not converged", [0, 0.1])
    assert kept == json.loads(result.stdout)


def test_catalogue_commands():
    listed = cli("examples", ranks=2).stdout
    assert all(
        listed.count(f"{name} ") == 1 for name in ("cigs-cds", "si-zns", "si-zns-dft", "si-si")
    )
    Path("mine.toml").write_text(cli("examples", "si-gaas").stdout)
    assert ddhet.load("mine.toml").layers == ddhet.load("si-gaas").layers
    assert "0.96" in cli("check").stdout  # the valence band offset, which the file leaves implied
    assert json.loads(cli("materials", "--json").stdout)["CdS"]["bandgap"] == 2.42
    assert not Path("results").exists()


def test_names_stay_text_in_csv_cells():
    layers = [ddhet.Layer(name=n, material="Si", thickness=1) for n in ("=1+1", 'a,"b"')]
    ddhet.jv(ddhet.Device(layers), [0], nodes=10).save("out", plots=False)
    with Path("out/profile_equilibrium.csv").open() as file:
        assert {row["layer"] for row in csv.DictReader(file)} == {"'=1+1", 'a,"b"'}


def test_a_file_is_written_whole_or_not_at_all():
    path = Path("summary.json")
    path.write_text("earlier")
    with pytest.raises(OSError, match="full"), replacing(path) as partial:
        partial.write_text("half")
        raise OSError("disk full")
    assert [(file.name, file.read_text()) for file in Path().iterdir()] == [(path.name, "earlier")]


def test_solving_loads_no_heavy_library():
    script = (
        "import sys; from ddhet.cli.main import main; main(['--no-plots']);"
        "print({'scipy', 'matplotlib', 'pint', 'h5py'} & set(sys.modules))"
    )
    assert python("-c", script).stdout.endswith("set()\n")


def test_a_closed_pipe_is_no_crash():
    process = start("-m", "ddhet", "--nodes", 50, "--no-plots")
    process.stdout.close()
    told = process.stderr.read()
    assert process.wait() in (1, 120)
    assert "PETSC ERROR" not in told and "Traceback" not in told


@pytest.mark.parametrize("name", ["summary", "real-cell", "plane"])
def test_a_summary_in_format_1_still_opens(name):
    path = DATA / "format-1" / f"{name}.json"
    stored, again = json.loads(path.read_text()), summary(path)
    assert set(again) >= set(stored)
    assert again["device"]["layer"] == stored["device"]["layer"]
    # Its few nodes may be placed differently by a later release.
    assert again["current_mA_cm2"] == pytest.approx(stored["current_mA_cm2"], rel=0.03)
