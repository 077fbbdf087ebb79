"""`ddhet doctor`, and the refusal to run as separate copies of rank 0."""

import os
from pathlib import Path

import pytest
from support import cli, python

from ddhet.parallel import launcher

QUICK = ["--voltages", "0", "--no-plots", "--out", "out"]


def break_module(name, error):
    """Shadow a module: the current folder is on the path of the processes that tests start."""
    Path(f"{name}.py").write_text(error)


def failures(result):
    return [line.split()[1] for line in result.stdout.splitlines() if line.startswith("FAIL")]


@pytest.fixture
def environment(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("SLURM_", "PMI", "OMPI_COMM_WORLD_")):
            monkeypatch.delenv(name)

    def put(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))

    return put


def test_a_sound_installation_passes_and_nothing_is_left_behind():
    result = cli("doctor")
    assert result.returncode == 0, result.stdout + result.stderr
    assert "through mpi4py" in result.stdout and "-bit indices" in result.stdout
    assert "ok    3 ranks    solved the default device: Jsc 13.81" in result.stdout
    assert not list(Path().iterdir())


def test_under_a_launcher_the_job_itself_is_reported_once():
    result = cli("doctor", ranks=2)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.count("2 ranks on") == result.stdout.count("All is well") == 1


@pytest.mark.parametrize(
    ("module", "source", "subject", "cure"),
    [
        ("mpi4py", "raise ImportError('libmpi.so: cannot open shared object')", "MPI", "modules"),
        ("petsc4py", "raise ValueError('numpy.dtype size changed')", "PETSc", "numpy<2"),
        ("petsc4py", "import os; os.kill(os.getpid(), 9)", "PETSc", "launch/setup.sh"),
    ],
)
def test_a_broken_library_is_named_with_its_cure(module, source, subject, cure):
    break_module(module, source)
    result = cli("doctor")
    assert (result.returncode, failures(result)) == (1, [subject])
    assert cure in result.stdout.partition("cure:")[2]
    assert "Traceback" not in result.stdout + result.stderr


def test_a_launcher_that_starts_separate_copies_is_found(monkeypatch):
    from ddhet.cli import doctor

    mpiexec = Path("mpiexec").absolute()
    mpiexec.write_text('#!/bin/sh\nshift 2\nSLURM_STEP_NUM_TASKS=3 exec "$@"\n')
    mpiexec.chmod(0o755)
    monkeypatch.setattr(doctor.shutil, "which", lambda *_, **__: str(mpiexec))
    *_, finding = doctor._examine_mpiexec()
    assert "rank 0 of 1" in finding.text and "launcher" in finding.cure


def test_doctor_refuses_unknown_arguments():
    assert cli("doctor", "--fix").returncode == 2


@pytest.mark.parametrize("rank", [0, 1])
def test_separate_copies_stop_with_one_message_and_write_nothing(environment, rank):
    environment(SLURM_STEP_NUM_TASKS=3, SLURM_PROCID=rank)
    result = cli(*QUICK)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.count("ddhet: error: srun started 3 processes") == (rank == 0)
    assert not list(Path().iterdir())


def test_python_refuses_only_the_default_communicator(environment):
    environment(SLURM_STEP_NUM_TASKS=3)
    solve = "ddhet.jv(ddhet.load('cigs-cds'), voltages=[0], comm={})"
    code = f"import ddhet; from mpi4py import MPI; {solve}; print('solved'); {solve}"
    result = python("-c", code.format("MPI.COMM_SELF", None))
    assert result.stdout == "solved\n" and "rank 0 of 1" in result.stderr


@pytest.mark.parametrize(
    ("variables", "refused"),
    [
        ({"OMPI_COMM_WORLD_SIZE": 3}, True),
        ({"PMI_SIZE": 2, "PMI_RANK": 1}, True),
        ({"SLURM_STEP_NUM_TASKS": 3}, True),
        ({}, False),
        ({"SLURM_JOB_ID": 7, "SLURM_NTASKS": 3, "SLURM_PROCID": 0}, False),  # a batch script
        ({"SLURM_STEP_NUM_TASKS": 3, "SLURM_PTY_PORT": 1}, False),
        ({"SLURM_STEP_NUM_TASKS": 3, "OMPI_COMM_WORLD_SIZE": 1}, False),
        ({"PMI_SIZE": 2, "DDHET_SEPARATE_COPIES": 1}, False),
        ({"PMI_SIZE": "many"}, False),
    ],
)
def test_which_lone_processes_are_refused(environment, variables, refused):
    environment(**variables)
    launcher.refuse_separate_copies(3)
    if refused:
        with pytest.raises(launcher.SeparateCopiesError):
            launcher.refuse_separate_copies(1)
    else:
        launcher.refuse_separate_copies(1)


@pytest.mark.parametrize(
    ("variables", "transports"),
    [
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "4"}, "self,vader"),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "2"}, None),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "4", "OMPI_MCA_pml": "ucx"}, None),
        ({}, None),
    ],
)
def test_only_a_job_on_one_host_does_without_the_network(monkeypatch, variables, transports):
    monkeypatch.setattr(launcher.os, "environ", {"OMPI_COMM_WORLD_SIZE": "4", **variables})
    launcher.spare_the_network()
    assert launcher.os.environ.get("OMPI_MCA_btl") == transports
