"""Loading PETSc, giving it options, and setting up its direct solver."""

import functools
import glob
import importlib.util
import os
import re
import signal
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from ddhet.errors import DeviceError

_DEBIAN_BUILDS = "/usr/lib/petscdir/petsc*/*-real"
_SOLVER_OPTIONS = ("snes_", "ksp_", "pc_", "mat_")
_CHANGES_SOLVER = re.compile(r"(^|_)(ksp|pc|mat|snes(?!_monitor|_view|_converged_reason))_")
_command_line: list[str] = []
_defaults: set[str] = set()  # the options that ddhet itself has set


@functools.cache
def petsc() -> Any:
    """The `petsc4py.PETSc` module."""
    if importlib.util.find_spec("petsc4py") is None and "PETSC_DIR" not in os.environ:
        # Debian's package is not importable until something names its folder.
        builds = glob.glob(f"{_DEBIAN_BUILDS}/lib/python3/dist-packages")
        sys.path.extend(sorted(builds, reverse=True)[:1])
    try:
        import petsc4py

        if _command_line:
            petsc4py.init(["ddhet", *_command_line])
        from petsc4py import PETSc
    except (ImportError, ValueError) as error:
        raise ImportError(
            f"cannot load petsc4py ({error}). launch/setup.sh installs it; "
            "Debian's and Ubuntu's builds need their own Python, and the NumPy they came with"
        ) from None
    with suppress(ValueError):  # off the main thread
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # PETSc would take a closed pipe for a crash
    return PETSc


def set_options(words: Sequence[str]) -> None:
    """Give PETSc its command line. Some options, such as -log_view, work only as it starts."""
    _command_line[:] = words
    if words:
        options = petsc().Options()
        options.insertString(" ".join(words))
        for name in options.getAll():
            options.hasName(name)  # else PETSc calls it unused on a root that solves nothing


def has_solver_options() -> bool:
    """Whether the user has changed how any subdomain is solved, and not only what is printed."""
    return any(map(_CHANGES_SOLVER.search, petsc().Options().getAll().keys() - _defaults))


def use_block_lu(ksp: Any) -> None:
    """Solve directly, eliminating along the chain."""
    ksp.setType("preonly")
    ksp.getPC().setType("lu")
    ksp.getPC().setFactorOrdering("natural")


def configure(solver: Any, prefix: str, defaults: Mapping[str, str]) -> None:
    """Apply options: those with `prefix`, else those with none, else the defaults."""
    api = petsc()
    options = api.Options()
    given = options.getAll()
    shared = {x: given[x] for x in given.keys() - _defaults if x.startswith(_SOLVER_OPTIONS)}
    for name, value in {**defaults, **shared}.items():
        if prefix + name not in given:
            options[prefix + name] = value or None
            if name not in shared:
                _defaults.add(prefix + name)
    solver.setOptionsPrefix(prefix)
    try:
        solver.setFromOptions()
    except api.Error as error:
        reason = str(error).rpartition("]")[2].strip()
        raise DeviceError(f"PETSc refuses one of its options: {reason}") from None
