"""The part of setup.sh that runs in Python. It needs only the standard library.

probe             fail, saying why, unless this Python loads a usable PETSc and MPI
install EXTRA...  make or mend .venv around this Python's PETSc and MPI
check EXTRA...    fail unless .venv, whose Python this is, is as `install` left it
has-kernels       fail unless the kernels are compiled from their present sources
has-compiler      fail unless this Python can compile them
compile           compile them
has-gpaw          fail unless this Python has GPAW and ASE
list EXTRA...     print what pip is to install for ddhet with these extras
"""

import compileall
import configparser
import csv
import glob
import hashlib
import importlib.util
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
SITE = Path(sysconfig.get_path("purelib", "posix_prefix", {"base": str(VENV)}))
RECORD = VENV / "ddhet-setup.json"
# Debian's GPAW brings a Matplotlib whose toolkits hide those of pip's, which then warns at every
# figure. Whichever is imported first stays.
OWN_TOOLKITS = (
    'import importlib.util as u; u.find_spec("mpl_toolkits") and __import__("mpl_toolkits")\n'
)


class Stack(NamedTuple):
    """The PETSc and MPI that a Python has."""

    folders: list[str]  # that hold petsc4py and mpi4py
    mpiexec: str | None
    old_numpy: bool
    description: str


def probe() -> Stack:
    """Load PETSc and MPI without starting them, which a login node may forbid."""
    if sys.version_info < (3, 10):  # noqa: UP036
        sys.exit("older than Python 3.10")
    if importlib.util.find_spec("petsc4py") is None:
        if "PETSC_DIR" in os.environ:  # as `configure --with-petsc4py` leaves it
            sys.path.append(f"{os.environ['PETSC_DIR']}/{os.environ.get('PETSC_ARCH', '')}/lib")
        debian = glob.glob("/usr/lib/petscdir/petsc*/*-real/lib/python3/dist-packages")
        sys.path.extend(sorted(debian, reverse=True))
    import mpi4py
    import numpy
    import petsc4py.lib

    mpi4py.rc.initialize = False
    importlib.import_module("ensurepip")  # Debian ships it apart, in python3-venv
    name, version = importlib.import_module("mpi4py.MPI").get_vendor()
    petsc = petsc4py.lib.ImportPETSc()
    if petsc.Sys.getVersion() < (3, 18):
        sys.exit(f"petsc4py {petsc4py.__version__} is older than 3.18")
    if petsc.ScalarType is not numpy.float64:
        sys.exit("its PETSc is not built for real numbers in double precision")

    sys.path.insert(0, str(ROOT))
    # The wrapper in .venv must not be taken for the mpiexec that it wraps.
    folders = os.get_exec_path()
    os.environ["PATH"] = os.pathsep.join(f for f in folders if Path(f).resolve() != VENV / "bin")
    from ddhet.parallel.launcher import matching_mpiexec

    return Stack(
        folders=[str(Path(module.__path__[0]).parent) for module in (petsc4py, mpi4py)],
        mpiexec=matching_mpiexec(name),
        old_numpy=numpy.__version__.startswith("1."),
        description=f"PETSc {petsc4py.__version__} and {name} {'.'.join(map(str, version))}",
    )


def install(extras: list[str]) -> None:
    known = setup_cfg()["options.extras_require"]
    if unknown := [extra for extra in extras if extra not in known]:
        say(f"there is no extra {unknown[0]!r}; setup.cfg has: {', '.join(known)}")
        sys.exit(2)
    record, stack = read_record(), probe()
    extras = sorted({*extras, *(extra for extra in record.get("extras", []) if extra in known)})
    wanted = wanted_for(["kernels", *extras])
    if stack.old_numpy:
        wanted.append("numpy <2")  # a petsc4py built for NumPy 1 cannot load NumPy 2

    if not reusable(record):
        if any(VENV.glob("lib/*/site-packages/petsc4py")):
            sys.exit(f"setup: {VENV} is broken or moved, and has a PETSc of its own; remove it")
        say(f"making {VENV} with {stack.description}, from {sys.executable}")
        venv.create(VENV, system_site_packages=True, clear=True, symlinks=True, with_pip=True)
    RECORD.write_text(json.dumps({"root": str(ROOT), "extras": record.get("extras", [])}))
    link(stack)
    forget_damaged_packages()
    say(f"installing with pip, where missing: {', '.join(dict.fromkeys(wanted))}")
    if not succeeds("-m", "pip", "install", "--quiet", "--disable-pip-version-check", *wanted):
        sys.exit("setup: pip failed; see above")
    if not succeeds(__file__, "probe"):
        sys.exit(f"setup: PETSc or MPI does not load in {VENV}; remove that folder and try again")
    outside = [*stack.folders, *filter(None, [stack.mpiexec])]
    record = {"root": str(ROOT), "extras": extras, "outside": outside, "state": state()}
    RECORD.write_text(json.dumps(record))
    byte_compile()
    say("done")


def check(extras: list[str]) -> None:
    record = read_record()
    if not (
        record.get("state") == state()
        and set(extras) <= set(record["extras"])
        and all(map(os.path.exists, record["outside"]))
    ):
        sys.exit(1)
    byte_compile()


def has_kernels() -> bool:
    sys.path.insert(0, str(ROOT))
    try:
        importlib.import_module("ddhet.kernels").library()
    except ImportError:
        return False
    return True


def has_compiler() -> bool:
    """Whether the C compiler that setuptools would call finds Python's headers and its own."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC"))
    words = [*compiler, "-E", "-I", sysconfig.get_path("include"), "-x", "c", "-"]
    try:
        tried = subprocess.run(words, input=b"#include <Python.h>", capture_output=True)
    except OSError:
        return False
    return tried.returncode == 0


def compile_kernels() -> None:
    say("compiling the kernels, which takes up to a minute")
    os.chdir(ROOT)
    with tempfile.TemporaryDirectory() as folder:
        places = "--build-temp", f"{folder}/temp", "--build-lib", f"{folder}/lib"
        if not succeeds("setup.py", "--quiet", "build_ext", "--inplace", *places):
            sys.exit("setup: the kernels did not compile; see above")


def setup_cfg() -> configparser.ConfigParser:
    config = configparser.ConfigParser(interpolation=None)
    config.read(ROOT / "setup.cfg", "utf-8")
    return config


def wanted_for(extras: list[str]) -> list[str]:
    config = setup_cfg()
    known = config["options.extras_require"]
    listed = [config["options"]["install_requires"], *(known[extra] for extra in extras)]
    return requirements("\n".join(listed), known)


def requirements(listed: str, extras: configparser.SectionProxy) -> list[str]:
    """What pip is to install. PETSc, MPI and GPAW are left out, so that it never compiles them,
    and so is ASE, whose version must go with GPAW's."""
    found = []
    for line in map(str.strip, listed.splitlines()):
        if own := re.fullmatch(r"ddhet\s*\[(.*)\]", line):
            for extra in own[1].split(","):
                found += requirements(extras[extra.strip()], extras)
        elif line and not re.match(r"(petsc4py|mpi4py|gpaw|ase)\b", line):
            found.append(line)
    return found


def reusable(record: dict[str, Any]) -> bool:
    """Whether .venv can be mended in place, which keeps what the user has added to it."""
    return (
        Path(sys.prefix).resolve() == VENV.resolve()
        and record.get("root", str(ROOT)) == str(ROOT)
        and (VENV / "bin" / "activate").exists()
        and succeeds("-c", "import pip._internal")
    )


def link(stack: Stack) -> None:
    """Give .venv the checkout, PETSc and MPI, in ways that need no activation."""
    (SITE / "ddhet.pth").write_text("".join(f"{path}\n" for path in [ROOT, *stack.folders]))
    (SITE / "ddhet-matplotlib.pth").write_text(OWN_TOOLKITS)
    # Unlike `-m`, this does not look for modules in the caller's folder.
    start = "import sys; sys.path[:] = filter(None, sys.path); "
    start += "from ddhet.cli.main import main; sys.exit(main())"
    write_script("ddhet", f'exec {shlex.join([str(PYTHON), "-c", start])} "$@"')
    if stack.mpiexec is None:
        say("found no mpiexec: start ranks with your cluster's launcher, such as srun")
    elif Path(stack.mpiexec).parent != VENV / "bin":
        settings = shlex.quote(str(ROOT / "launch" / "mpi-settings.sh"))
        write_script("mpiexec", f'. {settings}\nexec {shlex.quote(stack.mpiexec)} "$@"')


def write_script(name: str, body: str) -> None:
    path = VENV / "bin" / name
    path.unlink(missing_ok=True)  # never write through a link
    path.write_text(f"#!/bin/sh\n# Written by launch/setup.sh.\n{body}\n")
    path.chmod(0o755)


def forget_damaged_packages() -> None:
    """pip takes a package whose files are gone for installed, as long as its record is there."""
    for record in SITE.glob("*.dist-info/RECORD"):
        files = (row[0] for row in csv.reader(record.read_text("utf-8").splitlines()) if row)
        damaged = any(not (file.endswith(".pyc") or (SITE / file).exists()) for file in files)
        if damaged and not record.parent.name.startswith("pip-"):
            shutil.rmtree(record.parent)


def state() -> str:
    """A digest that changes with anything that calls for another `install`."""
    sources = [(ROOT / "setup.cfg").read_bytes(), Path(__file__).read_bytes()]
    contents = sorted({*os.listdir(SITE), *os.listdir(VENV / "bin")} - {"__pycache__"})
    return hashlib.sha256(
        repr([ROOT, sys.version_info[:2], sources, contents]).encode()
    ).hexdigest()


def read_record() -> dict[str, Any]:
    try:
        return dict(json.loads(RECORD.read_text()))
    except (OSError, ValueError):
        return {}


def byte_compile() -> None:
    """Under PYTHONDONTWRITEBYTECODE every rank would otherwise compile ddhet at every start."""
    if os.access(ROOT / "ddhet", os.W_OK):
        compileall.compile_dir(ROOT / "ddhet", quiet=2)


def succeeds(*arguments: str) -> bool:
    return subprocess.run([PYTHON, *arguments], check=False).returncode == 0


def say(message: str) -> None:
    print(f"setup: {message}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    command, *words = sys.argv[1:]
    if command == "probe":
        probe()
    elif command == "has-kernels":
        sys.exit(not has_kernels())
    elif command == "has-compiler":
        sys.exit(not has_compiler())
    elif command == "compile":
        compile_kernels()
    elif command == "has-gpaw":
        sys.exit(not all(map(importlib.util.find_spec, ("ase", "gpaw"))))
    elif command == "list":
        print("\n".join(wanted_for(words)))
    else:
        try:
            {"install": install, "check": check}[command](words)
        except OSError as error:
            sys.exit(f"setup: {error}")
