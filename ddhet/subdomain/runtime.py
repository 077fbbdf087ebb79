"""Loading PETSc, and giving it options."""

import functools
import glob
import importlib.util
import os
import sys
from collections.abc import Sequence
from typing import Any

_DEBIAN_BUILDS = "/usr/lib/petscdir/petsc*/*-real"


@functools.cache
def petsc() -> Any:
    """The `petsc4py.PETSc` module."""
    if importlib.util.find_spec("petsc4py") is None and "PETSC_DIR" not in os.environ:
        # Debian's package is not importable until something names its folder.
        builds = glob.glob(f"{_DEBIAN_BUILDS}/lib/python3/dist-packages")
        sys.path.extend(sorted(builds, reverse=True)[:1])
    try:
        from petsc4py import PETSc
    except (ImportError, ValueError) as error:
        raise ImportError(
            f"cannot load petsc4py ({error}). launch/setup.sh installs it; "
            "Debian's and Ubuntu's builds need their own Python, and the NumPy they came with"
        ) from None
    return PETSc


def set_options(words: Sequence[str]) -> None:
    """Add options, as written on PETSc's command line, to its database."""
    if words:
        petsc().Options().insertString(" ".join(words))


def unused_options(words: Sequence[str]) -> list[str]:
    """Those of the options that nothing has read, where PETSc can tell."""
    options = petsc().Options()
    names = [word for word in words if word[:1] == "-" and word[1:2].isalpha()]
    return [name for name in names if hasattr(options, "used") and not options.used(name)]
