"""A wheel, and pip from git, each give a ddhet that works away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
from support import ROOT, TIME_LIMIT

OFFLINE = ["--no-index", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"]


def run(*words, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "GIT_"))}
    environment |= variables
    result = subprocess.run(
        list(map(str, words)),
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=3 * TIME_LIMIT,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture
def source(tmp_path):
    """A copy of the checkout, since a build leaves files where it runs."""
    copy = tmp_path / "source"
    litter = shutil.ignore_patterns(
        ".*", "__pycache__", "*.egg-info", "build", "dist", "results", "*.so"
    )
    shutil.copytree(ROOT, copy, ignore=litter)
    return copy


@pytest.fixture
def python(tmp_path):
    """A new environment that has this one's libraries, but not ddhet."""
    folder = tmp_path / "environment"
    venv.create(folder, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "posix_prefix", {"base": str(folder)}))
    libraries = [path for path in sys.path if path and not Path(path, "ddhet").exists()]
    (site / "libraries.pth").write_text("\n".join(libraries))
    return folder / "bin" / "python"


def assert_runs_the_main_job(python, *options):
    assert Path(run(python, "-c", "import ddhet; print(ddhet.__file__)")).is_relative_to(
        python.parents[1]
    )
    summary = json.loads(run("mpiexec", "-n", 3, python, "-m", "ddhet", "--json", *options))
    assert summary["solver"]["ranks"] == 3
    assert summary["jsc_mA_cm2"] == pytest.approx(13.81, abs=0.01)
    assert summary["voc_V"] == pytest.approx(0.6214, abs=2e-4)
    assert summary["fill_factor"] == pytest.approx(0.740, abs=1e-3)
    assert "cigs-cds" in run(python.with_name("ddhet"), "examples")


def test_a_wheel_holds_the_whole_package_and_runs(source, python):
    files = {str(p.relative_to(source)) for p in (source / "ddhet").rglob("*") if p.is_file()}
    run(python, "-m", "pip", "wheel", *OFFLINE, "--no-deps", "-w", "dist", source)
    (wheel,) = Path("dist").glob("ddhet-*.whl")
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert files <= held and all("/compiled." in name for name in held - files)
    run(python, "-m", "pip", "install", *OFFLINE, wheel, CC="/no/compiler")
    shutil.rmtree(source)
    assert_runs_the_main_job(python, "--out", "out")
    assert Path("out/report.html").stat().st_size > 0


@pytest.mark.skipif(shutil.which("git") is None, reason="needs git")
def test_pip_installs_from_git(source, python):
    shutil.copy(ROOT / ".gitignore", source)  # which must hide nothing that the package needs
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@localhost", "-C", source]
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "--no-verify", "-m", "Test")
    run(python, "-m", "pip", "install", *OFFLINE, f"git+{source.as_uri()}")
    shutil.rmtree(source)
    assert_runs_the_main_job(python, "--no-plots")
